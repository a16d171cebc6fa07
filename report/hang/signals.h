/* Which signals may come to a process that sleeps, and run a handler there. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct signal_use {
	/* It has a timer, or catches a signal that timers and I/O send. /proc does not show whether
	 * a timer is running. */
	bool timer;
	bool child;     /* it catches SIGCHLD */
	bool message;   /* SIGUSR1, SIGUSR2 or a real-time signal, as processes send each other */
	bool interrupt; /* SIGINT, which shells and Python catch without being asked to */
	bool request;   /* SIGTERM, SIGHUP or SIGQUIT */
	bool other;     /* any other that can come from outside */
	bool traced;
};

/* Of a live process. One that cannot be read may expect anything. */
struct signal_use signal_use_read(pid_t pid);

/* Whether a handler may run although no related process does anything. */
static inline bool signal_use_is_open(const struct signal_use *use)
{
	return use->timer || use->message || use->interrupt || use->request || use->other;
}
