/* The one table of options, for LOCKLOOP_OPTIONS and for the flags of `lockloop run`.
 * Pure code: no allocation, no I/O, no global state. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum on_deadlock { ON_DEADLOCK_WAIT, ON_DEADLOCK_EXIT, ON_DEADLOCK_ABORT };
enum unwinder { UNWINDER_BUILTIN, UNWINDER_LIBUNWIND };

struct options {
	uint32_t on_deadlock; /* enum on_deadlock */
	uint32_t exitcode;
	uint32_t loop_ms;
	uint32_t classes;
	uint32_t profile;
	uint32_t memory_mb;
	uint32_t unwinder;  /* enum unwinder */
	char log[PATH_MAX]; /* paths are empty when unset */
	char text[PATH_MAX];
	char suppressions[PATH_MAX];
};

enum option_type { OPTION_PATH, OPTION_NUMBER, OPTION_SWITCH, OPTION_CHOICE };

struct option_spec {
	const char *key;
	size_t offset;      /* of its field in struct options */
	const char *values; /* as shown in help; for a choice, the words between '|' */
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

/* Sets one option. On a bad value, complains, changes nothing and returns false. */
bool option_set(struct options *options, const struct option_spec *spec, const char *value,
		size_t length, option_complaint *complain, void *context);

/* Applies "key=value:key=value". A value in single or double quotes may hold colons; the quote
 * itself is written twice. Good entries apply even when others are bad. True if all were good. */
bool options_parse(struct options *options, const char *text, option_complaint *complain,
		   void *context);

/* Copies `pattern` with each %p replaced by `pid` and each %% by %. False if it does not fit. */
bool options_expand_path(char path[PATH_MAX], const char *pattern, uint32_t pid);
