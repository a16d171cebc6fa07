/* A thread that fits a role pauses twice. Before its outer lock it waits until every role has a
 * thread, because a partner may need that lock on its way. Before its inner lock it waits until
 * the paused threads form a cycle, and then they all go on, into the deadlock. If every role is
 * there and there is no cycle, they have the wrong objects, and one gives way.
 *
 * All paused threads share one deadline, which the first arrival of each role moves on. A role
 * pays for that from its own allowance, which grows back only while the program runs freely. So
 * a role that comes often cannot stop the program, nor use up the time of one that comes seldom.
 *
 * Time is counted on a clock that runs only while some thread is paused, and that leaves out most
 * of the time when the process was not scheduled, so pauses stretch on a loaded machine. */
#include "preload/check/confirm.h"

#include "preload/base/settings.h"
#include "preload/base/state_lock.h"

#include <string.h>

/* In whole pauses: what a role may save up, and how far the process may run ahead of its free
 * time. The first pause of a role may go further. */
enum { ROLE_PAUSES = 3, PROCESS_PAUSES = 6, PROCESS_FIRST_PAUSES = 10 };
#define TICK MILLISECOND
#define LONGEST_TICK (4 * MILLISECOND)
#define SHORTEST_STALL (40 * MILLISECOND)

/* On the stack of a paused thread, which stays inside the checker so that nothing unwinds it. */
struct paused {
	struct paused *next; /* an older one */
	const struct thread *thread;
	const struct claim *claim;
	uint32_t role;
	enum stage stage;
	int64_t since;
	bool pays, released;
};

struct account {
	uint32_t present[STAGES];
	int64_t debt, free_time_then;
	bool has_paid;
};

/* All under the state lock. */
static struct account *accounts; /* one for each role */
static struct gathering {
	int32_t pid;
	struct paused *newest;
	uint32_t count;
	int64_t clock, deadline, last_moved;
	int64_t free_time, last_look; /* the second is by CLOCK_MONOTONIC */
} gathering;

void confirm_start(void)
{
	plan_open();
	if (confirm_plan && !(accounts = system_map(plan_role_count * sizeof *accounts)))
		confirm_plan = NULL;
}

static int64_t least(int64_t one, int64_t other)
{
	return one < other ? one : other;
}

static int64_t whole_pause(void)
{
	return LOAD(confirm_plan->pause_ms) * MILLISECOND;
}

static void advance_clocks(void)
{
	int64_t now = clock_now(CLOCK_MONOTONIC);
	/* The child of a fork has none of the paused threads. */
	if (gathering.pid != settings.pid) {
		gathering = (struct gathering){.pid = settings.pid, .last_look = now};
		memset(accounts, 0, plan_role_count * sizeof *accounts);
	}
	if (gathering.newest)
		gathering.clock += least(now - gathering.last_look, LONGEST_TICK);
	else
		gathering.free_time += now - gathering.last_look;
	gathering.last_look = now;
}

/* How long the role may make everyone wait now. */
static int64_t allowance(struct account *account)
{
	int64_t earned = (gathering.free_time - account->free_time_then) / plan_role_count;
	account->debt -= least(earned, account->debt);
	account->free_time_then = gathering.free_time;
	int64_t pause = whole_pause();
	int64_t ahead = (account->has_paid ? PROCESS_PAUSES : PROCESS_FIRST_PAUSES) * pause;
	return least(least(pause, ROLE_PAUSES * pause - account->debt),
		     ahead + 2 * gathering.free_time - gathering.clock);
}

static void join(struct paused *me, bool others_can_come)
{
	struct account *account = &accounts[me->role];
	if (!gathering.newest)
		gathering.deadline = gathering.clock;
	int64_t allowed =
		account->present[me->stage]++ || !others_can_come ? 0 : allowance(account);
	me->pays = allowed >= TICK;
	account->has_paid |= me->pays;
	if (me->pays && gathering.clock + allowed > gathering.deadline)
		gathering.deadline = gathering.clock + allowed;
	me->since = gathering.last_moved = gathering.clock;
	me->next = gathering.newest;
	gathering.newest = me;
	gathering.count++;
}

static void release(struct paused *paused)
{
	for (struct paused **link = &gathering.newest; *link; link = &(*link)->next) {
		if (*link == paused) {
			*link = paused->next;
			break;
		}
	}
	gathering.count--;
	gathering.last_moved = gathering.clock;
	accounts[paused->role].present[paused->stage]--;
	if (paused->pays)
		accounts[paused->role].debt +=
			least(gathering.clock - paused->since, whole_pause());
	/* Release: the record is gone as soon as its thread sees this. */
	__atomic_store_n(&paused->released, true, __ATOMIC_RELEASE);
}

static void release_stage(enum stage stage)
{
	for (struct paused *each = gathering.newest, *next; each; each = next) {
		next = each->next;
		if (each->stage == stage)
			release(each);
	}
}

/* A paused thread that holds what this one is about to wait for, or NULL. */
static const struct paused *blocker_of(const struct paused *waiter)
{
	for (const struct paused *each = gathering.newest; each; each = each->next) {
		const struct held *held =
			each != waiter && each->stage == STAGE_INNER
				? held_scan(&each->thread->held, waiter->claim->lock.address)
				: NULL;
		if (held && claims_conflict(waiter->claim->mode, held->claim.mode))
			return each;
	}
	return NULL;
}

static bool closes_cycle(const struct paused *me)
{
	const struct paused *at = blocker_of(me);
	for (uint32_t steps = 0; at && at != me && steps < gathering.count; steps++)
		at = blocker_of(at);
	return at == me;
}

static bool every_role_has_reached(enum stage stage)
{
	for (uint32_t i = 0; i < plan_role_count; i++)
		if (!accounts[i].present[STAGE_INNER] && !accounts[i].present[stage])
			return false;
	return true;
}

static void give_way(void)
{
	uint32_t role = LOAD(confirm_plan->yielding_role) % plan_role_count;
	for (struct paused *each = gathering.newest; each; each = each->next) {
		if (each->stage == STAGE_INNER && each->role == role) {
			release(each);
			return;
		}
	}
}

static void arrive(struct paused *me)
{
	if (me->stage == STAGE_INNER && closes_cycle(me))
		release_stage(STAGE_INNER);
	else if (every_role_has_reached(STAGE_INNER))
		give_way();
	if (every_role_has_reached(STAGE_MEETING))
		release_stage(STAGE_MEETING);
}

/* Whether every thread is paused, or waits for something that only another thread can do. */
static bool nobody_can_come(void)
{
	uint32_t still = gathering.count;
	FOR_EACH_THREAD (thread)
		still += !thread->info.ended && wait_is_on(LOAD(thread->wait.sequence)) &&
			 LOAD(thread->wait.endless);
	return still >= live_threads;
}

/* A thread that has been woken looks still until it is scheduled, so a stall must last. Then those
 * that hold no lock of the cycle go first. */
static void end_stall(void)
{
	if (!nobody_can_come())
		gathering.last_moved = gathering.clock;
	if (gathering.clock - gathering.last_moved < SHORTEST_STALL + whole_pause() / 16)
		return;
	uint32_t before = gathering.count;
	release_stage(STAGE_MEETING);
	if (gathering.count == before)
		give_way();
	if (gathering.count == before)
		release(gathering.newest);
}

static void tick(struct paused *me, bool shared)
{
	advance_clocks();
	if (me->released)
		return;
	if (gathering.clock >= gathering.deadline)
		release(me);
	else if (me == gathering.newest && !shared)
		end_stall();
}

/* Of the roles that fit, the one with the fewest threads: in a ring, one piece of code has all. */
static bool choose_role(struct paused *me, enum stage stage)
{
	uint32_t fewest = UINT32_MAX;
	for (uint32_t i = 0; i < plan_role_count; i++) {
		uint32_t present = accounts[i].present[STAGE_INNER] +
				   (stage == STAGE_MEETING ? accounts[i].present[stage] : 0);
		if (!plan_fits(me->thread, me->claim, i, stage) ||
		    (stage == STAGE_INNER && !plan_note_arrival(me->thread, me->claim, i)))
			continue;
		if (present < fewest) {
			fewest = present;
			me->role = i;
			me->stage = stage;
		}
	}
	return fewest != UINT32_MAX;
}

void confirm_hold_back(struct thread *self, const struct claim *claim)
{
	plan_note_modules(claim->stack);
	if (!plan_may_concern(self, claim) || held_find(&self->held, claim->lock.address))
		return;
	checker_defer_cancellation();
	if (!state_lock())
		return;
	/* Its partners may be in other processes, and then only time brings them together. */
	bool shared = claim->lock.traits & (TRAIT_SHARED | TRAIT_MAYBE_SHARED);
	struct paused me = {.thread = self, .claim = claim, .released = true};
	advance_clocks();
	if (choose_role(&me, STAGE_INNER) || choose_role(&me, STAGE_MEETING)) {
		me.released = false;
		join(&me, shared || live_threads > 1);
		arrive(&me);
		tick(&me, shared);
	}
	state_unlock();
	while (!__atomic_load_n(&me.released, __ATOMIC_ACQUIRE)) {
		system_sleep(TICK * (1 + LOAD(gathering.count) / 16));
		if (state_lock()) {
			tick(&me, shared);
			state_unlock();
		}
	}
}
