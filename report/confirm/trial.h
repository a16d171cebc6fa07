/* Runs the command under a plan. Each try is a whole `lockloop run` in a process of its own, so a
 * deadlock is found and told exactly as it would be there. */
#pragma once

#include "common/confirm.h"
#include "common/options.h"

#include <jansson.h>

struct trial_setup {
	char **command;
	const struct options *options; /* those that decide where reports go are replaced */
	uint64_t timeout_ms;           /* of each try; 0 for none */
	bool spares_stdout;            /* the command's output goes to stderr */
};

/* Gets each finding of the try. True if there is no need to go on. */
typedef bool trial_listener(json_t *finding, void *context);

struct trials;

/* Complains and returns NULL on failure. From here on, signals that ask to stop end the try. */
struct trials *trials_open(const struct trial_setup *setup);
void trials_close(struct trials *trials);

/* Makes one try, and reads what its processes wrote back into `plan`. None of them outlives it.
 * Returns the status of `lockloop run`, or -1 after a complaint. */
int trial_run(struct trials *trials, struct plan *plan, trial_listener *listen, void *context);
/* The signal that has asked to stop, or 0. */
int trials_interruption(void);
