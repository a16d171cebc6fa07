/* Downloads from the servers in DEBUGINFOD_URLS. A server may accept and never answer, so each
 * look-up runs in a child process that can be ended, and all of them share one time limit. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum { DEBUGINFOD_DEFAULT_MS = 5000 };

/* For how long in all look-ups may be under way. If negative, no server is asked. */
void debuginfod_set_limit(int64_t milliseconds);
bool debuginfod_is_in_use(void);

/* Asks for the "debuginfo" or "executable" with this build id, unless that has been done. Returns
 * the path of the cached copy, for the caller to free, or NULL. Unless `waits`, it returns at once,
 * and sets *pending if there may be an answer later. */
char *debuginfod_fetch(const char *artifact, const char *build_id, bool waits, bool *pending);
/* Whether any look-up is under way. SIGCHLD comes when one ends. */
bool debuginfod_is_busy(void);
/* True once, after the time limit has cut a look-up short. */
bool debuginfod_take_time_out(void);

/* Ends every look-up, and allows no more. Safe in a signal handler. */
void debuginfod_give_up(void);
/* Whether this child of the command is a look-up. Anyone may reap those. */
bool debuginfod_is_fetcher(pid_t pid);
