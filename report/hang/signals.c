#include "report/hang/signals.h"

#include "common/published.h"
#include "report/hang/proc_files.h"
#include "report/process/proc.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

#define BIT(signal) (UINT64_C(1) << ((signal)-1))

#define FROM_TIMERS (BIT(SIGALRM) | BIT(SIGIO))
/* The first two real-time signals are glibc's. */
#define MESSAGES (BIT(SIGUSR1) | BIT(SIGUSR2) | ~(BIT(34) - 1))
#define REQUESTS (BIT(SIGTERM) | BIT(SIGHUP) | BIT(SIGQUIT))
#define OTHERS                                                                                     \
	(BIT(SIGCONT) | BIT(SIGTSTP) | BIT(SIGTTIN) | BIT(SIGTTOU) | BIT(SIGWINCH) | BIT(SIGURG) | \
	 BIT(SIGPWR) | BIT(SIGVTALRM) | BIT(SIGPROF))

static bool has_posix_timer(pid_t pid)
{
	char *text = proc_text(pid, "timers");
	bool found = false;
	for (const char *at = text; !found && at && (at = strstr(at, "signal:")); at++) {
		uint64_t signal = proc_text_number(at, "signal:", 10);
		found = signal && signal != PUBLISHED_ALARM_SIGNAL;
	}
	free(text);
	return found;
}

struct signal_use signal_use_read(pid_t pid)
{
	struct proc_status status;
	if (!proc_read_status(pid, &status))
		status = (struct proc_status){.caught_signals = UINT64_MAX};
	uint64_t caught = status.caught_signals;
	return (struct signal_use){
		.timer = caught & FROM_TIMERS || has_posix_timer(pid),
		.child = caught & BIT(SIGCHLD),
		.message = caught & MESSAGES,
		.interrupt = caught & BIT(SIGINT),
		.request = caught & REQUESTS,
		.other = caught & OTHERS,
		.traced = status.tracer != 0,
	};
}
