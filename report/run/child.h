/* The one command that the runner starts, and the signals that it passes on to it. */
#pragma once

#include <signal.h>
#include <stdbool.h>

/* Starts the command with the signal mask and dispositions that this process was given, and
 * `changes` ("NAME=VALUE", ending with NULL) made to the environment. Returns 0, or complains and
 * returns the status that a shell would give. */
int child_start(char **argv, char **changes);

/* The signal mask under which a wait is interrupted when the command ends. */
const sigset_t *child_wait_mask(void);
bool child_has_ended(void);
/* Whether it has ended by a signal. */
bool child_was_killed(void);
/* Its exit status, or 128 and its signal. Call it last: the pid is then free for reuse. */
int child_reap(void);
pid_t child_pid(void);

/* While this is on, a SIGINT or SIGTERM for the command is kept back until child_release_request,
 * or for a few seconds, so that the command can be looked at first. */
void child_hold_requests(bool on);

enum request { REQUEST_NONE, REQUEST_HELD, REQUEST_DELIVERED };

/* Whether a SIGINT or SIGTERM has come since the last call. */
enum request child_take_request(void);
void child_release_request(void);
