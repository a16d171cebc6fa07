/* The checked entry points of <lockloop/rmlock.h>. core/plain has the same without the checker. */
#include "core/rmlock.h"

#include "preload/base/state_lock.h"
#include "preload/check/classes.h"
#include "preload/check/misuse.h"
#include "preload/events/events.h"
#include "preload/state/mark.h"

static struct lock_state state_of(const volatile void *address)
{
	struct rmlock *rm = (void *)(uintptr_t)address;
	return (struct lock_state){.word = core_rm_key(rm),
				   .owner = core_rm_write_held(rm) ? (int32_t)core_rm_writer_tid(rm)
								   : 0};
}

static LOCK_TYPE(rmlock_type, .name = "rmlock", .state = state_of,
		 .mark_offset = offsetof(struct rmlock, mark), .forbids_fork = true);

static struct lock as_lock(const struct rmlock *rm, uint32_t mode)
{
	int flags = core_rm_flags(rm), traits = flags & RM_RECURSE ? 0 : TRAIT_WRITERS_FIRST;
	if (mode & CLAIM_READ || !(flags & RM_SLEEPABLE))
		traits |= TRAIT_NO_SLEEP;
	return lock_at(rm, &rmlock_type, (unsigned)traits);
}

static void check_life(struct thread *self, const struct rmlock *rm, const struct claim *call)
{
	if (core_rm_destroyed(rm))
		misuse_after_destroy(self, call, false);
	else if (!core_rm_initialised(rm))
		misuse_report(
			self, call,
			(struct misuse){
				.kind = KIND_USE_AFTER_DESTROY,
				.title = "use of an rmlock before rm_init",
				.text = "{thread} uses {lock}, which has not been initialised",
				.advice = "Call rm_init first, or declare the lock with "
					  "RM_SYSINIT."});
}

static void name_lock(struct thread *self, struct rmlock *rm, const char *name, int flags)
{
	struct lock lock = as_lock(rm, 0);
	mark_make(&lock, &self->random);
	if (!state_lock())
		return;
	node_id id = node_require(&lock);
	if (id && name) {
		node_set_name(id, name);
		classes_set_named(id, name);
	}
	if (id && flags & RM_NOWITNESS)
		node_get(id)->flags |= NODE_UNORDERED;
	state_unlock();
}

static void initialise(struct rmlock *rm, const char *name, int flags, struct caller caller)
{
	struct thread *self = checker_enter();
	if (self)
		event_lifetime_ends(self, as_lock(rm, 0),
				    core_rm_initialised(rm) && !(flags & RM_NEW), false,
				    INITIALISES, caller);
	core_rm_init(rm, name, flags);
	if (self) {
		name_lock(self, rm, name, flags);
		event_made(self, as_lock(rm, 0), caller);
		checker_leave();
	}
}

void rm_init(struct rmlock *rm, const char *name)
{
	initialise(rm, name, 0, CALLER);
}

void rm_init_flags(struct rmlock *rm, const char *name, int opts)
{
	initialise(rm, name, opts, CALLER);
}

void rm_destroy(struct rmlock *rm)
{
	struct thread *self = checker_enter();
	if (self && !core_rm_initialised(rm)) {
		struct claim call = claim_at(self, as_lock(rm, 0), CALLER);
		check_life(self, rm, &call);
	}
	bool held = core_rm_destroy(rm) == CORE_STILL_HELD;
	if (self) {
		event_lifetime_ends(self, as_lock(rm, 0), held, true, DESTROYS, CALLER);
		struct lock lock = as_lock(rm, 0);
		if (!held)
			mark_destroyed(&lock, stack_capture(&self->stacks, CALLER));
		checker_leave();
	}
}

static bool begin(struct attempt *attempt, struct rmlock *rm, uint32_t mode, struct caller caller)
{
	if (!attempt_begin(attempt, as_lock(rm, mode), mode, caller))
		return false;
	check_life(attempt->self, rm, &attempt->claim);
	return true;
}

void(rm_rlock)(struct rmlock *rm, struct rm_priotracker *tracker)
{
	struct attempt attempt;
	bool watched = begin(&attempt, rm, CLAIM_READ, CALLER);
	if (!core_rm_rlock_try(rm, tracker))
		core_rm_rlock_wait(rm, tracker, watched ? attempt_watch(&attempt) : NULL);
	if (watched)
		attempt_end(&attempt, true);
}

int rm_try_rlock(struct rmlock *rm, struct rm_priotracker *tracker)
{
	struct attempt attempt;
	bool watched = begin(&attempt, rm, CLAIM_READ | CLAIM_TRY, CALLER);
	bool acquired = core_rm_rlock_try(rm, tracker);
	if (watched)
		attempt_end(&attempt, acquired);
	return acquired;
}

void rm_wlock(struct rmlock *rm)
{
	struct attempt attempt;
	bool watched = begin(&attempt, rm, 0, CALLER);
	core_rm_wlock_wait(rm, watched ? attempt_watch(&attempt) : NULL);
	if (watched)
		attempt_end(&attempt, true);
}

/* Inside the checker, just after the core's release: the lock may be gone unless that failed. */
static void note_release(struct thread *self, struct rmlock *rm, enum core_status status,
			 struct caller caller)
{
	const struct held *own = held_find(&self->held, rm);
	struct claim call = own ? own->claim : (struct claim){0};
	stack_id taken = call.stack;
	if (status == CORE_OK || status == CORE_WRONG_TRACKER)
		event_released(self, rm, caller);
	if (status == CORE_OK)
		return;
	if (status == CORE_WRONG_TRACKER && own)
		call.stack = stack_capture(&self->stacks, caller);
	else
		call = claim_at(self, as_lock(rm, 0), caller);
	if (status == CORE_WAS_FREE || status == CORE_WRONG_THREAD) {
		misuse_check_unlock(self, &call, status == CORE_WAS_FREE, false);
		return;
	}
	bool tracker = status == CORE_WRONG_TRACKER;
	misuse_report(self, &call,
		      (struct misuse){.kind = KIND_BAD_UNLOCK,
				      .title = tracker ? "rm_runlock with the wrong tracker"
						       : "unlock by the wrong call",
				      .text = tracker ? "{thread} releases {lock} with another "
							"tracker than it was taken with"
						      : "{thread} releases {lock} in another mode "
							"than it is held in",
				      .advice = "Pair rm_rlock with rm_runlock and the same "
						"tracker, and rm_wlock with rm_wunlock.",
				      .other_label = "taken at",
				      .other_stack = taken});
}

void(rm_runlock)(struct rmlock *rm, struct rm_priotracker *tracker)
{
	struct thread *self = checker_enter();
	enum core_status status = core_rm_rlock_release(rm, tracker);
	if (self) {
		note_release(self, rm, status, CALLER);
		checker_leave();
	}
}

void rm_wunlock(struct rmlock *rm)
{
	struct thread *self = checker_enter();
	enum core_status status = core_rm_wlock_release(rm);
	if (self) {
		note_release(self, rm, status, CALLER);
		checker_leave();
	}
}

int rm_wowned(const struct rmlock *rm)
{
	return core_rm_wowned(rm);
}

void rm_assert(const struct rmlock *rm, int what)
{
	struct thread *self = core_rm_claim_holds(rm, what) ? NULL : checker_enter();
	if (self) {
		struct claim call = claim_at(self, as_lock(rm, 0), CALLER);
		misuse_failed_assertion(self, &call, what == RA_UNLOCKED);
		checker_leave();
	}
}
