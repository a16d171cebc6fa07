/* The kinds of finding, for checking what users type. A log may hold others. */
#pragma once

#define KIND_NAMES                                                                          \
	"deadlock|recursive-lock|order-inversion|lock-loop|fork-while-locked|bad-unlock|"   \
	"bad-destroy|use-after-destroy|exit-while-locked|sleep-while-locked|signal-unsafe|" \
	"cond-misuse|thread-list"
#define SEVERITY_NAMES "error|warning|note"

/* The place of `word` among the words between '|', ignoring case, or -1. */
int word_index(const char *words, const char *word);
