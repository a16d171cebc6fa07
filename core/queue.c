#include "core/queue.h"

enum { LOOKS = 8, PAUSES_PER_LOOK = 8 };

void core_queue_enter(struct lockloop_queue *queue, struct core_wait *wait)
{
	uint32_t ticket = CORE_FETCH_ADD(&queue->next, 1, RELAXED);
	uint32_t serving = CORE_LOAD(&queue->serving, ACQUIRE);
	for (unsigned look = 0; look < LOOKS && ticket - serving == 1; look++) {
		core_pause(PAUSES_PER_LOOK);
		serving = CORE_LOAD(&queue->serving, ACQUIRE);
	}
	if (serving == ticket)
		return;

	CORE_FETCH_ADD(&queue->sleepers, 1, SEQ_CST);
	while ((serving = CORE_LOAD(&queue->serving, SEQ_CST)) != ticket)
		core_wait_sleep(wait, &queue->serving, serving, core_ticket_bit(ticket));
	CORE_FETCH_SUB(&queue->sleepers, 1, RELAXED);
}
