#include "core/rendez.h"

enum { LOOKS = 32, PAUSES_PER_LOOK = 4 };

static bool is_first(const Rendez *r, uint32_t ticket)
{
	return CORE_LOAD(&r->resumed, SEQ_CST) == ticket;
}

static bool may_go(const Rendez *r, uint32_t ticket)
{
	return is_first(r, ticket) && CORE_LOAD(&r->woken, SEQ_CST) != ticket;
}

static void call_if_due(Rendez *r, uint32_t ticket)
{
	if (!may_go(r, ticket))
		return;
	CORE_FETCH_ADD(&r->pulse, 1, SEQ_CST);
	if (CORE_LOAD(&r->sleepers, SEQ_CST))
		core_futex_wake(&r->pulse, INT_MAX, core_ticket_bit(ticket));
}

void core_rendez_wait(Rendez *r, uint32_t ticket, struct core_watch *watch)
{
	for (unsigned look = 0; look < LOOKS && is_first(r, ticket); look++) {
		if (may_go(r, ticket))
			return;
		core_pause(PAUSES_PER_LOOK);
	}
	struct core_wait wait = {watch, 0};
	CORE_FETCH_ADD(&r->sleepers, 1, SEQ_CST);
	for (;;) {
		uint32_t pulse = CORE_LOAD(&r->pulse, SEQ_CST);
		if (may_go(r, ticket))
			break;
		core_wait_sleep(&wait, &r->pulse, pulse, core_ticket_bit(ticket));
	}
	CORE_FETCH_SUB(&r->sleepers, 1, RELAXED);
}

void core_rendez_leave(Rendez *r)
{
	call_if_due(r, CORE_FETCH_ADD(&r->resumed, 1, SEQ_CST) + 1);
}

int core_rendez_wake(Rendez *r, int most)
{
	uint32_t oldest, count;
	do {
		oldest = CORE_LOAD(&r->woken, ACQUIRE);
		count = CORE_LOAD(&r->next, RELAXED) - oldest;
		if (count == 0)
			return 0;
		if (count > (uint32_t)most)
			count = (uint32_t)most;
	} while (!CORE_CAS(&r->woken, &oldest, oldest + count, SEQ_CST));
	call_if_due(r, oldest);
	return (int)count;
}
