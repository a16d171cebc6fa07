/* Start-up, and the settings that it fixes for the life of the process. */
#pragma once

#include "common/options.h"
#include "common/protocol.h"
#include "preload/runtime/gate.h"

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
};

extern INTERNAL struct settings settings;

/* Starts the library unless that is done; called inside the gate. Whichever comes first does it:
 * the constructor, or a wrapper called from an earlier one. Returns settings.checking. */
bool runtime_start(void);

/* For wrappers that need only the real functions. */
static inline void runtime_ensure_started(void)
{
	if (UNLIKELY(!__atomic_load_n(&settings.started, __ATOMIC_ACQUIRE)) && gate_enter())
		gate_leave();
}

void runtime_tell_of_locks(void);

/* Inside the checker: tells the runner, once, that this process takes locks. */
static inline void runtime_saw_lock(void)
{
	if (UNLIKELY(LOAD(settings.runner_awaits_lock)))
		runtime_tell_of_locks();
}

/* Sends what is sent at exit: repeat counts and the profile. Only the first call acts. */
void runtime_finish(void);
void runtime_forked(void);
