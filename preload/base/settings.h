/* The options, and the other facts that start-up fixes for the life of the process. */
#pragma once

#include "common/options.h"
#include "common/protocol.h"
#include "preload/base/system.h"

struct settings {
	struct options options; /* paths are absolute */
	bool started;
	bool checking;     /* if not, every call is passed on as it came */
	bool direct_mutex; /* free, ordinary mutexes may be taken without a call to glibc */
	bool under_sanitizer;
	bool color_allowed;
	int32_t pid;
	int32_t first_pid; /* of the process that loaded the library, which may have forked since */
	uint32_t
		later_modules; /* how many followed this library in the loader's list at start-up */
	char program[64];
	struct server_address runner;
	struct runner_status *runner_status;
	bool runner_awaits_lock;
	_Atomic bool finished;  /* what is sent at exit has been */
	char library[PATH_MAX]; /* this library's path; empty if no helper may be run */
};

extern INTERNAL struct settings settings;

/* Fills in the settings that come from the process and its environment. */
void settings_read(option_complaint *complain);

/* Returns the status path in the address, or NULL if it is malformed. */
const char *server_address_parse(struct server_address *address, const char *text);

/* Where the helper should be: in the library's own prefix, once links are followed. */
bool settings_find_helper(char path[PATH_MAX], bool follows_links);
/* Whether this open file is the helper that was there at start-up, unchanged. */
bool settings_is_helper(long fd);
/* Whether paths still start where they did at start-up. */
bool settings_root_is_unchanged(void);
/* The process enters another mount namespace, which may have other files under the same root. */
void settings_distrust_root(void);
