/* Watches the command and all its descendants from outside, for deadlocks that the library cannot
 * see or is not there to see.
 *
 * A survey, several times a second, notes which threads have run. If the waits that have lasted
 * could be a deadlock, a look at those processes tries to prove it. Neither stops a thread. Only a
 * proved deadlock that has lasted for loop_ms is stopped, for its stacks, and then reported and
 * dealt with as on_deadlock says. */
#pragma once

#include "common/options.h"
#include "report/symbolize/symbolizer.h"

struct watch_setup {
	pid_t command;
	const struct options *options;
	struct symbolizer *symbolizer;
	/* Takes each record, with its process. Returns whether it was suppressed. */
	bool (*take)(json_t *record, pid_t pid, void *context);
	void *context;
	bool blind; /* /proc is of no use, so only pass records on and keep the time-out */
};

struct watch;

struct watch *watch_new(const struct watch_setup *setup);
/* Passes on any record that it has kept back. */
void watch_free(struct watch *watch);

/* Does what is due, and returns the milliseconds until it should be called again. */
int watch_work(struct watch *watch);
/* Passes on a record from the library in process `sender`, unless it tells of a deadlock that is
 * reported from here. Returns whether it was suppressed. */
bool watch_filter(struct watch *watch, json_t *record, pid_t sender);

/* Whether a deadlock may be there, which a signal to the command would do away with. */
bool watch_suspects(const struct watch *watch);
/* The run has been asked to end: reports every deadlock that can be proved, however young.
 * `delivered` says that the command has had the signal, and may be gone already. Returns a new
 * notice if there is none but threads had waited for long, or else NULL. */
json_t *watch_interrupt(struct watch *watch, bool delivered);
/* Explains every process, and kills them all. */
void watch_time_out(struct watch *watch, int64_t milliseconds);
/* Whether the command itself was killed from here, in place of exiting with `exitcode`. */
bool watch_killed_command(const struct watch *watch);
