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
	char program[64];
	char library[PATH_MAX]; /* this library's path; empty if no helper may be run */
	char runner_socket[108];
	char runner_token[RUNNER_TOKEN_SIZE];
	struct runner_status *runner_status;
	bool runner_awaits_lock;
	_Atomic bool finished; /* what is sent at exit has been */
};

extern INTERNAL struct settings settings;

/* Fills in the settings that come from the process and its environment. */
void settings_read(option_complaint *complain);
