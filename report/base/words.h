/* Looks up what a user typed in a list of words, which is a string with '|' between them. */
#pragma once

/* The place of `word` in the list, ignoring case, or -1. */
int word_index(const char *words, const char *word);

/* "; did you mean 'PREFIXWORD'?" for the word that `typed` is most likely a slip for, or "" if none
 * is near. It lasts until the next call. */
const char *word_suggestion(const char *words, const char *prefix, const char *typed);
