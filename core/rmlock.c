#include "core/rmlock.h"

#define RETRY (100 * CORE_US)
#define STUCK (100 * CORE_MS)

enum { LOOKS = 32, PAUSES_PER_LOOK = 8 };

void core_rm_init(struct rmlock *rm, const char *name, int flags)
{
	core_barrier_prepare();
	*rm = (struct rmlock){.life = CORE_RM_LIVE, .flags = flags, .name = name};
}

static void take_pi_lock(struct rmlock *rm, struct core_wait *wait)
{
	bool entered = core_pi_try(&rm->gate);
	while (!entered)
		entered = core_pi_sleep(&rm->gate, core_wait_tick(wait));
	/* The kernel passes on the PI lock of a writer that dies, but its work is half done. */
	while (CORE_LOAD(&rm->writer, ACQUIRE))
		core_wait_nap(wait, STUCK);
}

static void release_pi_lock(struct rmlock *rm)
{
	/* A refusal means that the PI lock was taken before a fork, and its waiters are not here.
	 */
	if (!core_pi_release(&rm->gate))
		CORE_STORE(&rm->gate, 0, RELEASE);
}

enum core_status core_rm_destroy(struct rmlock *rm)
{
	if (core_rm_writer_tid(rm) || core_rm_read_held(rm))
		return CORE_STILL_HELD;
	/* The last writer lets readers in just before it releases the PI lock, and may still be
	 * there.
	 */
	while (core_rm_initialised(rm) && CORE_LOAD(&rm->gate, ACQUIRE)) {
		if (core_rm_writer_tid(rm))
			return CORE_STILL_HELD;
		uint32_t inside = core_rm_key(rm) & CORE_TID_MASK;
		if (inside && !core_is_sibling(inside))
			break;
		core_sleep_until(core_now() + RETRY);
	}
	CORE_STORE(&rm->life, CORE_RM_DESTROYED, RELAXED);
	return CORE_OK;
}

/* A recursing reader shares its first slot: a new one might lie where the writer has already
 * looked. */
bool core_rm_rlock_try_harder(struct rmlock *rm, struct rm_priotracker *tracker,
			      struct lockloop_rm_slot *refused)
{
	if (refused)
		core_rm_vacate(refused);
	struct lockloop_rm_slot *slot = rm->flags & RM_RECURSE ? core_rm_own_slot(rm) : NULL;
	if (slot) {
		core_rm_track(tracker, slot, slot->holds + 1);
		return true;
	}
	if (refused || !(slot = core_rm_free_slot()))
		return false;
	if (core_rm_occupy(rm, tracker, slot))
		return true;
	core_rm_vacate(slot);
	return false;
}

void core_rm_rlock_wait(struct rmlock *rm, struct rm_priotracker *tracker, struct core_watch *watch)
{
	for (unsigned look = 0; look < LOOKS; look++) {
		core_pause(PAUSES_PER_LOOK);
		if (!core_rm_writer_tid(rm) && core_rm_rlock_try(rm, tracker))
			return;
	}
	struct core_wait wait = {watch, 0};
	struct lockloop_rm_slot *slot;
	while (!(slot = core_rm_free_slot()))
		core_wait_nap(&wait, STUCK);
	take_pi_lock(rm, &wait);
	CORE_STORE(&slot->rm, rm, RELAXED);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	core_rm_track(tracker, slot, 1);
	release_pi_lock(rm);
}

static void drop_hold(struct lockloop_rm_slot *slot)
{
	if (--slot->holds == 0)
		core_rm_vacate(slot);
}

/* The tracker may hold anything at all, so its pointer is checked before it is followed. */
enum core_status core_rm_rlock_release_slowly(struct rmlock *rm, struct rm_priotracker *tracker)
{
	struct lockloop_rm_slot *slot = tracker ? tracker->slot : NULL;
	if (slot && core_rm_is_own_slot(slot) && slot->rm == rm && slot->holds) {
		tracker->slot = NULL;
		drop_hold(slot);
		return CORE_OK;
	}
	slot = core_rm_own_slot(rm);
	if (slot) {
		drop_hold(slot);
		return CORE_WRONG_TRACKER;
	}
	if (core_rm_write_held(rm))
		return CORE_WRONG_MODE;
	return core_rm_read_held(rm) ? CORE_WRONG_THREAD : CORE_WAS_FREE;
}

static bool reads(const struct lockloop_rm_slot *slot, const struct rmlock *rm)
{
	return CORE_LOAD(&slot->rm, ACQUIRE) == rm;
}

bool core_rm_read_held(const struct rmlock *rm)
{
	struct lockloop_rm_reader *reader;
	for (size_t index = 0; (reader = core_rm_reader_at(index)); index++)
		for (unsigned i = 0; i < CORE_RM_SLOTS; i++)
			if (reads(&reader->slots[i], rm))
				return true;
	return false;
}

/* Makes the reader the owner of a PI word and waits for that, which lends it the writer's
 * priority. The claim keeps out the writer of a lock that the slot names later: sharing the
 * turnstile would make this writer wait for a hold of that other lock. */
static void sleep_on_reader(const struct rmlock *rm, uint32_t tid, struct lockloop_rm_slot *slot,
			    int64_t deadline)
{
	if (CORE_SWAP(&slot->claimed, 1, ACQUIRE)) {
		core_sleep_until(core_now() + RETRY);
		return;
	}
	CORE_STORE(&slot->turnstile, tid, RELAXED);
	core_barrier_heavy();
	if (reads(slot, rm))
		core_pi_sleep(&slot->turnstile, deadline);
	CORE_STORE(&slot->turnstile, 0, RELAXED);
	CORE_STORE(&slot->claimed, 0, RELEASE);
}

static void outwait(const struct rmlock *rm, const struct lockloop_rm_reader *reader,
		    struct lockloop_rm_slot *slot, struct core_wait *wait)
{
	for (unsigned look = 0; look < LOOKS && reads(slot, rm); look++)
		core_pause(PAUSES_PER_LOOK);
	while (reads(slot, rm))
		sleep_on_reader(rm, core_rm_reader_tid(reader), slot, core_wait_tick(wait));
}

static void stop_new_readers(struct rmlock *rm)
{
	CORE_STORE(&rm->writer, core_tid(), RELAXED);
	core_barrier_heavy();
}

static void withdraw(struct rmlock *rm)
{
	CORE_STORE(&rm->writer, 0, RELEASE);
	release_pi_lock(rm);
}

bool core_rm_wlock_try(struct rmlock *rm)
{
	if (!core_pi_try(&rm->gate))
		return false;
	stop_new_readers(rm);
	if (core_rm_read_held(rm)) {
		withdraw(rm);
		return false;
	}
	CORE_STORE(&rm->owner, core_self.serial, RELAXED);
	return true;
}

void core_rm_wlock_wait(struct rmlock *rm, struct core_watch *watch)
{
	struct core_wait wait = {watch, 0};
	take_pi_lock(rm, &wait);
	stop_new_readers(rm);
	struct lockloop_rm_reader *reader;
	for (size_t index = 0; (reader = core_rm_reader_at(index)); index++)
		for (unsigned i = 0; i < CORE_RM_SLOTS; i++)
			if (reads(&reader->slots[i], rm))
				outwait(rm, reader, &reader->slots[i], &wait);
	CORE_STORE(&rm->owner, core_self.serial, RELAXED);
}

enum core_status core_rm_wlock_release(struct rmlock *rm)
{
	if (core_rm_wowned(rm)) {
		CORE_STORE(&rm->owner, 0, RELAXED);
		withdraw(rm);
		return CORE_OK;
	}
	if (core_rm_write_held(rm))
		return CORE_WRONG_THREAD;
	return core_rm_read_held(rm) ? CORE_WRONG_MODE : CORE_WAS_FREE;
}

bool core_rm_claim_holds(const struct rmlock *rm, int what)
{
	unsigned holds = core_rm_read_holds(rm);
	if ((what & RA_RECURSED && holds < 2) || (what & RA_NOTRECURSED && holds > 1))
		return false;
	switch (what & ~(RA_RECURSED | RA_NOTRECURSED)) {
	case RA_UNLOCKED:
		return !holds && !core_rm_wowned(rm);
	case RA_LOCKED:
		return holds || core_rm_wowned(rm);
	case RA_RLOCKED:
		return holds;
	case RA_WLOCKED:
		return core_rm_wowned(rm);
	default:
		return false;
	}
}
