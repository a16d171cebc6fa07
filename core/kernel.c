#include "core/kernel.h"

#include <linux/futex.h>
#include <time.h>

long core_syscall(long number, long a, long b, long c, long d, long e, long f)
{
#ifdef __x86_64__
	register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
	__asm__ volatile("syscall"
			 : "+a"(number)
			 : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
			 : "rcx", "r11", "memory");
	return number;
#else
	register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b;
	register long x2 __asm__("x2") = c, x3 __asm__("x3") = d;
	register long x4 __asm__("x4") = e, x5 __asm__("x5") = f;
	__asm__ volatile("svc 0"
			 : "+r"(x0)
			 : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
			 : "memory");
	return x0;
#endif
}

/* The one call through libc, which knows the vDSO. It cannot fail for these clocks. */
static int64_t read_clock(clockid_t clock)
{
	struct timespec time;
	clock_gettime(clock, &time);
	return time.tv_sec * CORE_SECOND + time.tv_nsec;
}

static struct timespec as_timespec(int64_t time)
{
	return (struct timespec){time / CORE_SECOND, time % CORE_SECOND};
}

int64_t core_now(void)
{
	return read_clock(CLOCK_MONOTONIC);
}

void core_sleep_until(int64_t deadline)
{
	struct timespec time = as_timespec(deadline);
	CORE_SYSCALL(SYS_clock_nanosleep, CLOCK_MONOTONIC, TIMER_ABSTIME, &time);
}

void core_yield(void)
{
	CORE_SYSCALL(SYS_sched_yield);
}

long core_futex_wait(uint32_t *word, uint32_t expected, uint32_t bits, int64_t deadline)
{
	struct timespec time = as_timespec(deadline);
	return CORE_SYSCALL(SYS_futex, word, FUTEX_WAIT_BITSET, expected,
			    deadline == CORE_NEVER ? NULL : &time, NULL, bits);
}

void core_futex_wake(uint32_t *word, int count, uint32_t bits)
{
	CORE_SYSCALL(SYS_futex, word, FUTEX_WAKE_BITSET, count, NULL, NULL, bits);
}

long core_futex_lock_pi(uint32_t *word, int64_t deadline)
{
	if (deadline == CORE_NEVER)
		return CORE_SYSCALL(SYS_futex, word, FUTEX_LOCK_PI_PRIVATE);
	/* Before Linux 5.14 this operation knows only the wall clock. */
	struct timespec time =
		as_timespec(core_after(read_clock(CLOCK_REALTIME), deadline - core_now()));
	return CORE_SYSCALL(SYS_futex, word, FUTEX_LOCK_PI_PRIVATE, 0, &time);
}

long core_futex_unlock_pi(uint32_t *word)
{
	return CORE_SYSCALL(SYS_futex, word, FUTEX_UNLOCK_PI_PRIVATE);
}
