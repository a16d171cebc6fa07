/* The checked entry points of <lockloop/lock.h>. core/plain has the same without the checker. */
#include "core/rendez.h"
#include "core/rwlock.h"
#include "core/sem.h"
#include "core/spin.h"
#include "preload/check/misuse.h"
#include "preload/check/order.h"
#include "preload/events/handlers.h"
#include "preload/intercept/blocking.h"
#include "preload/state/mark.h"

static struct lock_state state_of_spin(const volatile void *address)
{
	const Lock *l = (const void *)(uintptr_t)address;
	return (struct lock_state){core_lock_key(l), (int32_t)core_lock_holder_tid(l),
				   core_lock_holder_pc(l), (int32_t)core_lock_holder_pid(l)};
}

static struct lock_state state_of_qlock(const volatile void *address)
{
	const QLock *l = (const void *)(uintptr_t)address;
	return (struct lock_state){.word = core_qlock_key(l),
				   .owner = (int32_t)core_qlock_holder_tid(l)};
}

static struct lock_state state_of_rwlock(const volatile void *address)
{
	const RWLock *l = (const void *)(uintptr_t)address;
	return (struct lock_state){.word = core_rwlock_key(l),
				   .owner = (int32_t)core_rwlock_writer_tid(l)};
}

static LOCK_TYPE(
	spin_type, .name = "Lock", .state = state_of_spin,
	.traits = TRAIT_SPINS | TRAIT_MAYBE_SHARED, .mark_offset = offsetof(Lock, mark),
	.forbids_fork = true,
	.signal_advice =
		"Take this Lock with ilock and release it with iunlock, which keep signals out.");
static LOCK_TYPE(qlock_type, .name = "QLock", .state = state_of_qlock,
		 .traits = TRAIT_QUEUES | TRAIT_OWNERLESS | TRAIT_MAYBE_SHARED,
		 .mark_offset = offsetof(QLock, mark), .forbids_fork = true);
static LOCK_TYPE(rwlock_type, .name = "RWLock", .state = state_of_rwlock,
		 .traits = TRAIT_QUEUES | TRAIT_WRITERS_FIRST | TRAIT_LAX | TRAIT_MAYBE_SHARED,
		 .mark_offset = offsetof(RWLock, mark), .forbids_fork = true);
static LOCK_TYPE(rendez_type, .name = "Rendez", .role = ROLE_EVENT, .traits = TRAIT_MAYBE_SHARED);
static LOCK_TYPE(semaphore_type, .name = "semaphore", .role = ROLE_EVENT,
		 .traits = TRAIT_MAYBE_SHARED, .handler_may_end = true);

static struct lock of_spin(Lock *l)
{
	return lock_at(l, &spin_type, 0);
}

static struct lock of_qlock(QLock *l)
{
	return lock_at(l, &qlock_type, 0);
}

static struct lock of_rwlock(RWLock *l)
{
	return lock_at(l, &rwlock_type, 0);
}

static bool try_core(struct lock lock, uint32_t mode, uintptr_t pc)
{
	void *l = (void *)(uintptr_t)lock.address;
	if (lock.type == lock_type_id(&spin_type))
		return core_lock_try(l, mode & CLAIM_MASKED ? CORE_LOCK_ILOCK : CORE_LOCK_PLAIN,
				     pc);
	if (lock.type == lock_type_id(&qlock_type))
		return core_qlock_try(l);
	return mode & CLAIM_READ ? core_rlock_try(l) : core_wlock_try(l);
}

static void wait_for_core(struct lock lock, uint32_t mode, uintptr_t pc, struct core_watch *watch)
{
	void *l = (void *)(uintptr_t)lock.address;
	if (lock.type == lock_type_id(&spin_type))
		core_lock_wait(l, mode & CLAIM_MASKED ? CORE_LOCK_ILOCK : CORE_LOCK_PLAIN, pc,
			       watch);
	else if (lock.type == lock_type_id(&qlock_type))
		core_qlock_wait(l, watch);
	else if (mode & CLAIM_READ)
		core_rlock_wait(l, watch);
	else
		core_wlock_wait(l, watch);
}

static bool acquire(struct lock lock, uint32_t mode, struct caller caller)
{
	struct attempt attempt;
	bool watched = attempt_begin(&attempt, lock, mode, caller);
	bool acquired = try_core(lock, mode, caller.pc);
	if (!acquired && !(mode & CLAIM_TRY)) {
		wait_for_core(lock, mode, caller.pc, watched ? attempt_watch(&attempt) : NULL);
		acquired = true;
	}
	if (watched)
		attempt_end(&attempt, acquired);
	return acquired;
}

/* `complaint` is set if the lock is held, but not in the way that this call releases. */
static void note_release(struct lock lock, bool held, const char *complaint, struct caller caller)
{
	struct thread *self = checker_enter();
	if (!self)
		return;
	/* A Lock is released by the wrong call too; an RWLock is not. */
	bool releases = !complaint || lock.type == lock_type_id(&spin_type);
	const struct held *own = held_find(&self->held, lock.address);
	struct misuse mismatch = {.kind = KIND_BAD_UNLOCK,
				  .title = "unlock by the wrong call",
				  .text = complaint,
				  .advice = "Pair lock with unlock, ilock with iunlock, rlock with "
					    "runlock and wlock with wunlock.",
				  .other_label = "taken at",
				  .other_stack = own ? own->claim.stack : 0};
	bool was_own = releases && event_released(self, lock.address, caller);
	if (!was_own || !held || complaint) {
		struct claim call = claim_at(self, lock, caller);
		if (held && complaint && (was_own || !releases))
			misuse_report(self, &call, mismatch);
		else
			misuse_check_unlock(self, &call, !held, true);
	}
	checker_leave();
}

void lock(Lock *l)
{
	acquire(of_spin(l), 0, CALLER);
}

int canlock(Lock *l)
{
	return acquire(of_spin(l), CLAIM_TRY, CALLER);
}

void unlock(Lock *l)
{
	note_release(of_spin(l), core_lock_held(l),
		     core_lock_is_ilock(l)
			     ? "{thread} calls unlock on {lock}, which was taken with ilock"
			     : NULL,
		     CALLER);
	if (core_lock_release(l, CORE_LOCK_PLAIN) != CORE_OK)
		signals_mask_changed();
}

void ilock(Lock *l)
{
	core_splhi();
	signals_mask_changed();
	acquire(of_spin(l), CLAIM_MASKED, CALLER);
}

void iunlock(Lock *l)
{
	note_release(of_spin(l), core_lock_held(l),
		     core_lock_is_ilock(l)
			     ? NULL
			     : "{thread} calls iunlock on {lock}, which was taken with lock",
		     CALLER);
	core_lock_release(l, CORE_LOCK_ILOCK);
	signals_mask_changed();
}

void qlock(QLock *l)
{
	acquire(of_qlock(l), 0, CALLER);
}

int canqlock(QLock *l)
{
	return acquire(of_qlock(l), CLAIM_TRY, CALLER);
}

void qunlock(QLock *l)
{
	note_release(of_qlock(l), core_qlock_held(l), NULL, CALLER);
	core_qlock_release(l);
}

void rlock(RWLock *l)
{
	acquire(of_rwlock(l), CLAIM_READ, CALLER);
}

int canrlock(RWLock *l)
{
	return acquire(of_rwlock(l), CLAIM_READ | CLAIM_TRY, CALLER);
}

void runlock(RWLock *l)
{
	note_release(of_rwlock(l), core_rwlock_held(l),
		     core_rwlock_write_held(l)
			     ? "{thread} calls runlock on {lock}, which is held for writing"
			     : NULL,
		     CALLER);
	core_rlock_release(l);
}

void wlock(RWLock *l)
{
	acquire(of_rwlock(l), 0, CALLER);
}

int canwlock(RWLock *l)
{
	return acquire(of_rwlock(l), CLAIM_TRY, CALLER);
}

void wunlock(RWLock *l)
{
	note_release(of_rwlock(l), core_rwlock_held(l),
		     core_rwlock_readers(l)
			     ? "{thread} calls wunlock on {lock}, which is held for reading"
			     : NULL,
		     CALLER);
	core_wlock_release(l);
}

struct event_watch {
	struct core_watch watch;
	bool began;
};

static int64_t on_event_tick(struct core_watch *watch)
{
	struct event_watch *event = (struct event_watch *)watch;
	int64_t slice = event->began ? watch_tick((struct futex_wait){watch->word, watch->value})
				     : FIRST_SLICE;
	event->began = true;
	return slice;
}

/* A QLock may have been handed to this thread, so only a free one is known not to be its own; or
 * one that another thread holds and has never handed over. */
static void check_guard(struct thread *self, Rendez *r, const char *text, struct caller caller)
{
	QLock *q = r->l;
	if (q && held_find(&self->held, q))
		return;
	struct lock rendez = lock_at(r, &rendez_type, 0);
	struct claim call = claim_at(self, q ? of_qlock(q) : rendez, caller);
	if (q && core_qlock_held(q) &&
	    (tracking_has_gaps || node_notes(node_peek(&call.lock))->hand_offs))
		return;
	misuse_report(
		self, &call,
		(struct misuse){
			.kind = KIND_COND_MISUSE,
			.title = "Rendez used without its QLock",
			.text = q ? text : "{thread} uses {lock}, whose field l is not set",
			.advice = "Point r->l at the QLock that guards the condition, and hold it "
				  "around rsleep, rwakeup and rwakeupall."});
}

/* The QLock is released now, and is taken again later under whatever else is held. */
static bool begin_sleep(Rendez *r, struct caller caller)
{
	struct thread *self = checker_enter();
	if (!self)
		return false;
	check_guard(self, r, "{thread} calls rsleep without holding {lock}", caller);
	checker_leave();
	if (core_qlock_held(r->l))
		note_release(of_qlock(r->l), true, NULL, caller);
	struct wait *wait = blocking_begin(WAIT_EVENT, lock_at(r, &rendez_type, 0), true, caller);
	if (!wait)
		return false;
	wait->watched = true;
	wait->retake = of_qlock(r->l);
	mark_make(&wait->retake, &self->random);
	order_check(self, &(struct claim){wait->retake, wait->claim.stack, 0});
	return true;
}

void rsleep(Rendez *r)
{
	struct event_watch event = {.watch.tick = on_event_tick};
	bool watched = begin_sleep(r, CALLER);
	if (watched)
		blocking_publish();
	QLock *q = r->l;
	uint32_t ticket = core_rendez_enter(r);
	core_qlock_release(q);
	core_rendez_wait(r, ticket, watched ? &event.watch : NULL);
	if (watched)
		blocking_end(false);
	/* Sleeping under a spin lock has been reported for the wait already. */
	struct lock again = of_qlock(q);
	again.traits ^= TRAIT_QUEUES;
	acquire(again, 0, CALLER);
	core_rendez_leave(r);
}

static int wake(Rendez *r, int most, struct caller caller)
{
	struct thread *self = checker_enter();
	if (self) {
		check_guard(self, r, "{thread} wakes sleepers without holding {lock}", caller);
		checker_leave();
	}
	struct wakeup wakeup = blocking_wake(r, most > 1, caller);
	int woken = core_rendez_wake(r, most);
	wakeup_done(wakeup);
	return woken;
}

int rwakeup(Rendez *r)
{
	return wake(r, 1, CALLER);
}

int rwakeupall(Rendez *r)
{
	return wake(r, INT_MAX, CALLER);
}

static int take_semaphore(long *addr, unsigned long ms, struct caller caller)
{
	int result = core_sem_try(addr);
	if (result || !ms)
		return result;
	struct event_watch event = {.watch.tick = on_event_tick};
	struct lock semaphore = lock_at(addr, &semaphore_type, 0);
	struct wait *wait = blocking_begin(
		WAIT_EVENT, semaphore, ms == CORE_SEM_FOREVER && !LOAD(signals_handled), caller);
	if (!wait)
		return core_sem_wait(addr, ms, NULL);
	/* A signal that came during a tick would not interrupt the wait. */
	bool watches = wait->watched = wait->endless;
	blocking_publish();
	result = core_sem_wait(addr, ms, watches ? &event.watch : NULL);
	blocking_end(false);
	return result;
}

int semacquire(long *addr, int block)
{
	return take_semaphore(addr, block ? CORE_SEM_FOREVER : 0, CALLER);
}

int tsemacquire(long *addr, unsigned long ms)
{
	return take_semaphore(addr, ms, CALLER);
}

long semrelease(long *addr, long count)
{
	struct wakeup wakeup = blocking_wake(addr, count > 1, CALLER);
	long value = core_sem_release(addr, count);
	wakeup_done(wakeup);
	return value;
}
