/* Two threads each store, pass their barrier, and load what the other stored. Without the barriers
 * a machine with two processors soon lets both miss. */
#include "core/kernel.h"
#include "core/rm/barrier.h"
#include "tests/core/harness.h"

enum { ROUNDS = 200000, CLUTTER = 32, SPINS = 1000 };

struct line {
	_Alignas(128) unsigned value;
};

static struct line arrived[2], stored[2], seen[2], clutter[CLUTTER];
static atomic_uint last_round = ROUNDS;

static void meet(unsigned side, unsigned step)
{
	CORE_STORE(&arrived[side].value, step, RELEASE);
	for (unsigned spins = 0; CORE_LOAD(&arrived[!side].value, ACQUIRE) < step; spins++)
		if (spins > SPINS)
			sleep_us(1);
}

static void play(unsigned side)
{
	int64_t end = core_now() + 300 * CORE_MS;
	for (unsigned round = 1; round <= last_round; round++) {
		/* Writing to lines that the other side owns holds the real store in the buffer. */
		for (unsigned i = 0; side && i < CLUTTER; i++)
			CORE_STORE(&clutter[i].value, round, RELAXED);
		meet(side, 2 * round);
		/* Each side in turn starts late, by varying amounts, so that some rounds coincide.
		 */
		for (volatile unsigned delay = round % 2 == side ? round % 509 : 0; delay; delay--)
			;
		for (unsigned i = 0; !side && i < CLUTTER; i++)
			CORE_STORE(&clutter[i].value, round, RELAXED);
		CORE_STORE(&stored[side].value, round, RELAXED);
		side ? core_barrier_heavy() : core_barrier_light();
		seen[side].value = CORE_LOAD(&stored[!side].value, RELAXED);
		if (side && core_now() > end)
			last_round = round;
		meet(side, 2 * round + 1);
		CHECK(side || seen[0].value == round || seen[1].value == round);
	}
}

static void play_writer(void *unused)
{
	(void)unused;
	play(1);
}

static void race(void)
{
	struct task writer;
	task_start(&writer, THREAD, play_writer, NULL);
	play(0);
	task_join(&writer);
}

TEST(barrier, orders_by_membarrier)
{
	core_barrier_prepare();
	if (core_barrier_method != CORE_BARRIER_MEMBARRIER)
		skip("no membarrier here");
	race();
}

TEST(barrier, orders_by_fences)
{
	core_barrier_method = CORE_BARRIER_FENCES;
	race();
}
