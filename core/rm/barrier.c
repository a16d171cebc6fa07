#include "core/rm/barrier.h"

#include "core/kernel.h"
#include "core/rm/reader.h"

#include <linux/membarrier.h>

/* Two ticks of the slowest scheduler clock, and many thousand times what a store needs to leave
 * its processor. */
#define GRACE (20 * CORE_MS)

enum core_barrier_method core_barrier_method;

static bool membarrier(int command)
{
	return CORE_SYSCALL(SYS_membarrier, command) == 0;
}

static bool enrol(void)
{
	return membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) &&
	       membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED);
}

void core_barrier_prepare(void)
{
	enum core_barrier_method method = CORE_LOAD(&core_barrier_method, SEQ_CST);
	if (method == CORE_BARRIER_UNDECIDED)
		CORE_CAS(&core_barrier_method, &method,
			 enrol() ? CORE_BARRIER_MEMBARRIER : CORE_BARRIER_FENCES, SEQ_CST);
}

/* For a process that enters a sandbox after its readers have begun to skip their fences. Nothing
 * is left that could interrupt them, so their last unfenced stores are waited out. */
static void switch_to_fences(void)
{
	enum core_barrier_method method = CORE_BARRIER_MEMBARRIER;
	CORE_CAS(&core_barrier_method, &method, CORE_BARRIER_SWITCHING, SEQ_CST);
	/* Inline readers look at their slot, not at the method. */
	struct lockloop_rm_reader *reader;
	for (size_t index = 0; (reader = core_rm_reader_at(index)); index++)
		CORE_STORE(&reader->slots[0].fenced, 1, SEQ_CST);
	for (int64_t end = core_now() + GRACE; core_now() < end;)
		core_sleep_until(end);
	CORE_STORE(&core_barrier_method, CORE_BARRIER_FENCES, SEQ_CST);
}

void core_barrier_heavy(void)
{
	core_barrier_prepare();
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	if (CORE_LOAD(&core_barrier_method, SEQ_CST) == CORE_BARRIER_FENCES)
		return;
	if (!membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) && !enrol())
		switch_to_fences();
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
}
