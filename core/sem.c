#include "core/sem.h"

#include "core/errstr.h"

#include <errno.h>

/* The kernel compares only the low half, so a waiter on its way to sleep misses a release that
 * leaves a multiple of 2^32. Sleeping in growing slices bounds that delay. A timed sleep is also
 * the kind that SA_RESTART does not hide a signal from. */
#define FIRST_SLICE (64 * CORE_MS)
#define LONGEST_SLICE (4 * CORE_SECOND)

static uint32_t *low_half(long *addr)
{
	return (uint32_t *)(void *)addr + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

static bool is_usable(const long *addr)
{
	return addr && (uintptr_t)addr % sizeof *addr == 0;
}

static int bad_argument(void)
{
	return core_fail(EINVAL, "bad arg in system call");
}

/* Returns the value that was found; if that is positive, one was taken. */
static long take(long *addr)
{
	long value = CORE_LOAD(addr, RELAXED);
	while (value > 0 && !CORE_CAS(addr, &value, value - 1, ACQUIRE))
		;
	return value;
}

static int verdict(long found)
{
	return found < 0 ? bad_argument() : found > 0;
}

int core_sem_try(long *addr)
{
	return is_usable(addr) ? verdict(take(addr)) : bad_argument();
}

static int64_t deadline_in(unsigned long ms)
{
	return ms > CORE_NEVER / CORE_MS ? CORE_NEVER
					 : core_after(core_now(), (int64_t)ms * CORE_MS);
}

/* Every sleep is followed by an attempt, so a wake-up is never carried away unused. */
int core_sem_wait(long *addr, unsigned long ms, struct core_watch *watch)
{
	struct core_wait wait = {watch, 0};
	int64_t deadline = deadline_in(ms);
	for (int64_t slice = FIRST_SLICE;; slice = core_earlier(2 * slice, LONGEST_SLICE)) {
		int64_t due = core_earlier(core_wait_tick(&wait), deadline);
		long slept = core_futex_wait(low_half(addr), 0, CORE_ALL_BITS,
					     core_earlier(due, core_now() + slice));
		long found = take(addr);
		if (found > 1)
			core_futex_wake(low_half(addr), 1, CORE_ALL_BITS);
		if (found)
			return verdict(found);
		if (slept == -EINTR)
			return core_fail(EINTR, "interrupted");
		if (core_now() >= deadline)
			return 0;
	}
}

long core_sem_release(long *addr, long count)
{
	if (!is_usable(addr) || count < 0)
		return bad_argument();
	long value = CORE_LOAD(addr, RELAXED);
	do {
		if (value < 0 || count > LONG_MAX - value)
			return bad_argument();
	} while (count && !CORE_CAS(addr, &value, value + count, RELEASE));
	if (value == 0 && count)
		core_futex_wake(low_half(addr), count < INT_MAX ? (int)count : INT_MAX,
				CORE_ALL_BITS);
	return value + count;
}
