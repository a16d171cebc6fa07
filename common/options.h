/* The one table of options, for LOCKLOOP_OPTIONS and for the flags of `lockloop run`.
 * Pure code: no allocation, no I/O, no global state. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum on_deadlock { ON_DEADLOCK_WAIT, ON_DEADLOCK_EXIT, ON_DEADLOCK_ABORT };
enum unwinder { UNWINDER_BUILTIN, UNWINDER_LIBUNWIND };

/* The lock families that the option `ignore` turns off, in the order of its words. */
enum ignored_family {
	IGNORE_GLIB = 1 << 0,
	IGNORE_GIL = 1 << 1,
	IGNORE_QT = 1 << 2,
	IGNORE_ABSEIL = 1 << 3,
	IGNORE_OPENMP = 1 << 4,
	IGNORE_STDIO = 1 << 5,
	IGNORE_SEMAPHORE = 1 << 6,
	IGNORE_PLAN9PORT = 1 << 7,
};

/* Separates the paths of an option that may be given more than once. */
#define PATH_LIST_SEPARATOR "\x1f"

/* The paths come first, so that the rest can share a page with whatever follows. */
struct options {
	char log[PATH_MAX]; /* paths are empty when unset */
	char text[PATH_MAX];
	char suppressions[PATH_MAX]; /* a list of paths */
	uint32_t on_deadlock;        /* enum on_deadlock */
	uint32_t exitcode;
	uint32_t loop_ms;
	uint32_t classes;
	uint32_t orders;
	uint32_t profile;
	uint32_t ignore; /* enum ignored_family bits */
	uint32_t default_suppressions;
	uint32_t memory_mb;
	uint32_t unwinder; /* enum unwinder */
	uint32_t given;    /* a bit for each of option_specs that has been set */
};

enum option_type {
	OPTION_PATH,
	OPTION_NUMBER,
	OPTION_SWITCH,
	OPTION_CHOICE, /* one word, kept as its index */
	OPTION_SET,    /* words between commas, kept as a bit for each */
};

struct option_spec {
	const char *key;
	size_t offset;      /* of its field in struct options */
	const char *values; /* as shown in help; for a choice or a set, the words between '|' */
	enum option_type type;
	uint32_t least, most, initial;
	const char *help;
};

extern const struct option_spec option_specs[];
extern const size_t option_spec_count;

enum { OPTION_MESSAGE_SIZE = 256 };

/* Receives one sentence for each fault. It may quote the user's bytes as they are. */
typedef void option_complaint(const char *message, void *context);

void options_set_defaults(struct options *options);
/* The same for options that are all zeros, without touching the paths' pages. */
void options_set_default_numbers(struct options *options);

/* Sets one option. On a bad value, complains, changes nothing and returns false. */
bool option_set(struct options *options, const struct option_spec *spec, const char *value,
		size_t length, option_complaint *complain, void *context);

/* Applies "key=value:key=value". A value in single or double quotes may hold colons; the quote
 * itself is written twice. A comma, semicolon or blank before a known key also separates. Good
 * entries apply even when others are bad. True if all were good. */
bool options_parse(struct options *options, const char *text, option_complaint *complain,
		   void *context);

/* Where another "key=" starts in the value of a flag, after a separator, or NULL. */
const char *options_entry_within(const char *value);

/* Writes the text that options_parse turns into the same options. */
enum { OPTIONS_TEXT_SIZE = 7 * PATH_MAX };
void options_write(const struct options *options, char text[OPTIONS_TEXT_SIZE]);

/* Puts `directory` before each relative path, so that a chdir does not change its meaning. An
 * option that would become too long is left as it is, and the result is false. */
bool options_anchor_paths(struct options *options, const char *directory);

/* The word, in a list with '|' between words, that `typed` is most likely a slip for, or NULL. */
const char *nearest_word(const char *words, const char *typed, size_t length);

/* Copies the next path of a list and advances *list. False when there are no more. */
bool path_list_next(const char **list, char path[PATH_MAX]);

/* Copies `pattern` with each %p replaced by `pid` and each %% by %. False if it does not fit. */
bool options_expand_path(char path[PATH_MAX], const char *pattern, uint32_t pid);
