#include "preload/check/cond_use.h"

#include "common/glibc.h"
#include "preload/base/state_lock.h"
#include "preload/check/misuse.h"
#include "preload/state/mark.h"

bool cond_use_check_mutex(struct thread *self, struct claim *call)
{
	const pthread_mutex_t *mutex = (const void *)(uintptr_t)call->lock.address;
	bool owned = mutex_owner(mutex) == self->info.tid;
	if (owned && mutex->__data.__count < 2)
		return true;
	mark_read(&call->lock);
	const struct held *entry = held_find(&self->held, mutex);
	if (mutex_kind(mutex) == MUTEX_DESTROYED) {
		misuse_after_destroy(self, call, false);
		return false;
	}
	if (!owned && !entry) {
		misuse_report(
			self, call,
			(struct misuse){
				.kind = KIND_COND_MISUSE,
				.title = "cond wait without its mutex",
				.text = "{thread} waits on a condition variable with {lock}, which "
					"it does not hold",
				.advice = "Lock the mutex, test the condition, and only then wait.",
				.forgives = true});
		return call->lock.traits & TRAIT_LAX;
	}
	if (!owned || !(call->lock.traits & TRAIT_REENTRANT) || mutex->__data.__count < 2)
		return true;
	misuse_report(
		self, call,
		(struct misuse){
			.kind = KIND_COND_MISUSE,
			.severity = SEVERITY_WARNING,
			.title = "cond wait with a twice-held mutex",
			.text = "{thread} waits on a condition variable with {lock}, which stays "
				"locked",
			.advice = "The wait releases one level only, so no other thread can take "
				  "the mutex to change the condition. Wait with it held once.",
			.other_label = "first taken at",
			.other_stack = entry ? entry->claim.stack : 0});
	return false;
}

static void report(struct thread *self, const struct thread *other, const struct wait *others)
{
	const struct wait *waits[] = {&self->wait, others};
	const struct thread *threads[] = {self, other};
	struct bug_parts bug = {0};
	bug_add(&bug, self->wait.claim.stack, 0);
	bug_add(&bug, others->claim.stack, 0);
	struct finding *finding =
		finding_open(KIND_COND_MISUSE, SEVERITY_ERROR, bug.sum,
			     "Use one mutex for all waits on a condition variable: the one "
			     "that guards the condition.");
	for (size_t i = 0; finding && i < 2; i++) {
		finding_title(finding, "cond waits with two mutexes at once");
		struct step *step = finding_step(finding, "{thread} waits on {lock} with {held}",
						 &threads[i]->info, &waits[i]->claim.lock);
		lock_describe(&step->held, &waits[i]->retake);
		step_stack(step, "at", waits[i]->claim.stack);
	}
}

/* How many wake-ups have been sent since the wait began, at most. */
static uint32_t wakeups_since(const struct wait *wait)
{
	return wait->wakeups->begun - wait->wakeups_before;
}

/* Copies the thread's wait if it is on this event, and nothing but a wake-up can have ended it. */
static bool waits_on(const struct thread *thread, const volatile void *event, struct wait *wait)
{
	return wait_read(thread, wait) && wait->wakeups && wait->claim.lock.address == event &&
	       !LOAD(thread->cancelled) && !wait_has_timed_out(wait);
}

void cond_use_check_pairing(struct thread *self)
{
	static struct wait others;
	const volatile void *cond = self->wait.claim.lock.address,
			    *mutex = self->wait.retake.address;
	struct wakeups *entry = wakeups_of(cond);
	/* A waiter that may have been woken no longer ties the cond to its mutex. */
	if (entry->waiters && LOAD(entry->mutex) != mutex && state_lock()) {
		const struct thread *other = thread_with_tid(LOAD(entry->waiter));
		if (other && waits_on(other, cond, &others) && others.retake.address &&
		    others.retake.address != mutex && !wakeups_since(&others))
			report(self, other, &others);
		state_unlock();
	}
	STORE(entry->mutex, mutex);
	STORE(entry->waiter, self->info.tid);
}

/* True if the waiters that came no earlier than this one outnumber the wake-ups since. */
static bool lacks_wakeup(const struct wait *wait)
{
	static struct wait other;
	uint32_t waiters = 0;
	FOR_EACH_THREAD (thread)
		waiters += waits_on(thread, wait->claim.lock.address, &other) &&
			   (int32_t)(other.wakeups_before - wait->wakeups_before) >= 0;
	return waiters > wakeups_since(wait);
}

static void report_waiter(struct thread *self, const struct claim *call, enum lock_ending ending,
			  const struct thread *waiter, stack_id waiting)
{
	struct finding *finding =
		finding_open(KIND_BAD_DESTROY, SEVERITY_ERROR, bug_of(call->stack, waiting),
			     "Wake every waiter first, and make sure that none goes back to "
			     "waiting: set a flag that ends its loop, or join it.");
	if (!finding)
		return;
	finding_title(finding, "destroy or init of a %s in use",
		      lock_type_of(call->lock.type)->name);
	struct step *step = finding_step(
		finding,
		ending == DESTROYS ? "{thread} destroys {lock}, on which {holder} still waits"
				   : "{thread} initialises {lock}, on which {holder} still waits",
		&self->info, &call->lock);
	step->holder = waiter->info;
	step_stack(step, "at", call->stack);
	step_stack(step, "{holder} is waiting at", waiting);
}

bool cond_use_check_ending(struct thread *self, const struct claim *call, enum lock_ending ending)
{
	static struct wait wait;
	bool may_sleep_on = false;
	if (!state_lock())
		return false;
	FOR_EACH_THREAD (thread) {
		/* Another process's wake-ups are not counted. */
		if (!waits_on(thread, call->lock.address, &wait) ||
		    wait.claim.lock.type != call->lock.type ||
		    wait.claim.lock.traits & TRAIT_SHARED ||
		    wakeups_since(&wait) >= WAKEUPS_FOR_ALL)
			continue;
		/* Even if there were signals enough: they may have gone to waiters that have left.
		 */
		may_sleep_on = true;
		if (lacks_wakeup(&wait)) {
			report_waiter(self, call, ending, thread, wait.claim.stack);
			break;
		}
	}
	state_unlock();
	return may_sleep_on;
}
