/* Finds words in a list, which is a string with '|' between them, and splits names into words. */
#pragma once

enum { WORD_SIZE = 24 };

/* Copies the next word of a name that is outside angle brackets, and returns where it ends; NULL if
 * there is none before `end`. Words are runs of letters, parted at capitals too: "port::RWLock" has
 * port, RW and Lock. */
const char *word_next(const char *at, const char *end, char word[WORD_SIZE]);

/* What follows the name's last "::" outside angle brackets, or the whole name. */
const char *unscoped_name(const char *name, const char *end);

/* The place of `word` in the list, ignoring case, or -1. */
int word_index(const char *words, const char *word);

/* "; did you mean 'PREFIXWORD'?" for the word that `typed` is most likely a slip for, or "" if none
 * is near. It lasts until the next call. */
const char *word_suggestion(const char *words, const char *prefix, const char *typed);
