/* The other end of <lockloop/annotate.h>. */
#include "preload/base/state_lock.h"
#include "preload/check/classes.h"
#include "preload/check/misuse.h"
#include "preload/events/events.h"
#include "preload/state/edge_queue.h"

#include <lockloop/annotate.h>

static LOCK_TYPE(custom_type, .name = "custom lock", .traits = TRAIT_LAX | TRAIT_NESTS);

static struct lock as_lock(const volatile void *address, unsigned flags)
{
	return lock_at(address, &custom_type, flags & LOCKLOOP_REENTRANT ? TRAIT_REENTRANT : 0);
}

static uint32_t mode_of(unsigned flags)
{
	return (flags & LOCKLOOP_READ ? CLAIM_READ : 0U) | (flags & LOCKLOOP_TRY ? CLAIM_TRY : 0U) |
	       (flags & LOCKLOOP_TIMED ? CLAIM_TIMED : 0U);
}

static void describe(int what, const volatile void *address, const char *text)
{
	if (!state_lock())
		return;
	node_id id = node_require_address(address);
	if (id && what == LOCKLOOP_ANNOTATE_NAME)
		node_set_name(id, text);
	if (id && what == LOCKLOOP_ANNOTATE_CLASS && text)
		classes_set_named(id, text);
	if (id && what == LOCKLOOP_ANNOTATE_EXEMPT) {
		node_get(id)->flags |= NODE_EXEMPT;
		lock_graph_clear_node(id);
	}
	state_unlock();
}

/* An assertion does not say the lock's type; what is known of the lock may. */
static struct claim claim_by_address(struct thread *self, const volatile void *address,
				     struct caller caller)
{
	struct claim call = claim_at(self, as_lock(address, 0), caller);
	if (!state_lock())
		return call;
	struct claim held;
	node_id id = node_peek_address(address);
	call.lock.key = id ? node_get(id)->vertex.key : 0;
	call.lock.type = call.lock.key ? node_get(id)->vertex.tag : lock_type_id(&untyped_lock);
	if (thread_holding(address, &held))
		call.lock = held.lock;
	state_unlock();
	return call;
}

static void check_assertion(struct thread *self, const volatile void *address, bool expects_held,
			    struct caller caller)
{
	bool held = held_find(&self->held, address) != NULL;
	if (held != expects_held && (held || !tracking_has_gaps)) {
		struct claim call = claim_by_address(self, address, caller);
		misuse_failed_assertion(self, &call, !expects_held);
	}
}

/* The wait that follows is the program's own. A cycle that it closes is looked for at once. */
static void will_acquire(const volatile void *address, unsigned flags, struct caller caller)
{
	struct attempt attempt;
	struct lock lock = as_lock(address, flags);
	lock.traits = (uint16_t)((lock.traits & ~TRAIT_LAX) | TRAIT_KERNEL_WAITS);
	if (!attempt_begin(&attempt, lock, mode_of(flags), caller))
		return;
	if (flags & LOCKLOOP_TRY ||
	    (flags & LOCKLOOP_REENTRANT && held_find(&attempt.self->held, address)))
		attempt_end(&attempt, false);
	else
		attempt_publish(&attempt, BY_ALARM_ANNOTATED);
}

static void did_acquire(const volatile void *address, unsigned flags, struct caller caller)
{
	struct attempt attempt;
	if (!attempt_begin(&attempt, as_lock(address, flags), mode_of(flags), caller))
		return;
	wait_end(attempt.self);
	attempt_end(&attempt, true);
}

static void will_release(struct thread *self, const volatile void *address, struct caller caller)
{
	if (event_released(self, address, caller))
		return;
	struct claim call = claim_at(self, as_lock(address, 0), caller);
	if (!state_lock())
		return;
	struct claim held;
	bool is_free = !thread_holding(address, &held) && !tracking_has_gaps &&
		       !(lock_flags(&call.lock) & NODE_ABANDONED);
	state_unlock();
	misuse_check_unlock(self, &call, is_free, true);
}

static void annotate_inside(struct thread *self, int what, const volatile void *lock,
			    const char *text, struct caller caller)
{
	if (what == LOCKLOOP_ANNOTATE_NAME || what == LOCKLOOP_ANNOTATE_CLASS ||
	    what == LOCKLOOP_ANNOTATE_EXEMPT)
		describe(what, lock, text);
	else if (what == LOCKLOOP_ANNOTATE_HELD || what == LOCKLOOP_ANNOTATE_NOT_HELD)
		check_assertion(self, lock, what == LOCKLOOP_ANNOTATE_HELD, caller);
	else if (what == LOCKLOOP_ANNOTATE_GAVE_UP)
		wait_end(self);
	else if (what == LOCKLOOP_ANNOTATE_RELEASING)
		will_release(self, lock, caller);
	else if (what == LOCKLOOP_ANNOTATE_FORGET)
		event_lifetime_ends(self, as_lock(lock, 0), true, false, DESTROYS, caller);
}

void lockloop_annotate(int what, const volatile void *lock, const char *text, unsigned flags)
{
	if (!lock)
		return;
	if (what == LOCKLOOP_ANNOTATE_ACQUIRING) {
		will_acquire(lock, flags, CALLER);
	} else if (what == LOCKLOOP_ANNOTATE_ACQUIRED) {
		did_acquire(lock, flags, CALLER);
	} else if (checker_enter()) {
		annotate_inside(checker.self, what, lock, text, CALLER);
		checker_leave();
	}
}
