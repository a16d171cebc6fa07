#include "tests/unit/unit.h"

#include "preload/base/inside.h"
#include "preload/base/proc.h"
#include "preload/base/real.h"
#include "preload/base/state_lock.h"

int (*real_clock_gettime)(clockid_t, struct timespec *);
THREAD_LOCAL struct checker checker;
unsigned state_lockings;

static bool locked;
static uint64_t random_state;

void unit_start(void)
{
	arena_start((size_t)1 << 30, NULL);
}

/* The tests have one writer, so the lock only checks that it is used in pairs. */
bool state_lock(void)
{
	if (locked)
		cr_assert_fail("the state lock is taken twice");
	state_lockings++;
	return locked = true;
}

void state_unlock(void)
{
	if (!locked)
		cr_assert_fail("the state lock is not held");
	locked = false;
}

/* The code under test is told that there is no /proc. */
bool proc_read_short_lines(const char *format, int32_t id, proc_line_reader *read, void *context)
{
	(void)format, (void)id, (void)read, (void)context;
	return false;
}

void seed_random(uint64_t seed)
{
	random_state = seed << 32;
}

uint32_t random_below(uint32_t limit)
{
	return (uint32_t)(mix_bits(++random_state) % limit);
}
