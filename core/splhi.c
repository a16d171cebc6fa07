#include "core/splhi.h"

#include "core/kernel.h"

#include <signal.h>

#define BIT(signal) (UINT64_C(1) << ((signal)-1))
/* A fault is no interrupt, and blocking one only skips its handler on the way to a core dump. */
#define FAULTS (BIT(SIGSEGV) | BIT(SIGBUS) | BIT(SIGFPE) | BIT(SIGILL) | BIT(SIGTRAP) | BIT(SIGSYS))
/* glibc's own two, for cancellation and setuid, which sigprocmask never blocks either. */
#define RESERVED (BIT(32) | BIT(33))

static CORE_THREAD_LOCAL uint64_t saved_mask;
static CORE_THREAD_LOCAL unsigned depth;

void core_splhi(void)
{
	const uint64_t interrupts = ~(FAULTS | RESERVED);
	uint64_t previous = 0;
	CORE_SYSCALL(SYS_rt_sigprocmask, SIG_BLOCK, &interrupts, &previous, sizeof previous);
	if (depth++ == 0)
		saved_mask = previous;
}

void core_splx(void)
{
	if (depth && --depth == 0)
		CORE_SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, &saved_mask, NULL, sizeof saved_mask);
}
