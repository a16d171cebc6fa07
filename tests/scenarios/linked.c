/* A program that is linked to liblockloop is watched with no preload. */
#include "tests/scenarios/harness/scenario.h"

#include <lockloop/annotate.h>
#include <lockloop/lock.h>

static pthread_mutex_t mutex;
static QLock queue;

static void queue_then_mutex(void)
{
	qlock(&queue);
	take(&mutex);
	release(&mutex);
	qunlock(&queue);
}

SCENARIO(one_order, NO_PRELOAD, SILENT)
{
	run_together(queue_then_mutex, queue_then_mutex);
}

SCENARIO(inversion, NO_PRELOAD, WARNING("order-inversion"), SHOWS("QLock queue"),
	 SHOWS("mutex accounts"), STACK("take queue_then_mutex"))
{
	lockloop_name(&mutex, "accounts");
	queue_then_mutex();
	take(&mutex);
	qlock(&queue);
}

SCENARIO(deadlock, NO_PRELOAD, ERROR("deadlock"), HANGS)
{
	take(&mutex);
	await_blocked(spawn(queue_then_mutex).tid);
	qlock(&queue);
}

SCENARIO(preloaded_as_well, ERROR("bad-unlock"))
{
	qunlock(&queue);
}
