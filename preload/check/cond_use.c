#include "preload/check/cond_use.h"

#include "common/glibc.h"
#include "preload/base/state_lock.h"
#include "preload/check/misuse.h"

/* The latest wait on each cond, as far as they fit. A hint, which the waiter's record confirms. */
static struct latest_wait {
	_Alignas(64) const volatile void *cond;
	const volatile void *mutex;
	int32_t tid;
} latest_waits[128];

static struct latest_wait *latest_on(const volatile void *cond)
{
	return &latest_waits[address_bucket(cond, COUNT_OF(latest_waits))];
}

void cond_use_note_signal(const void *cond)
{
	struct latest_wait *latest = latest_on(cond);
	if (LOAD(latest->cond) == cond)
		STORE(latest->cond, NULL);
}

bool cond_use_check_mutex(struct thread *self, const struct claim *call)
{
	const pthread_mutex_t *mutex = (const void *)(uintptr_t)call->lock.address;
	const struct held *entry = held_find(&self->held, mutex);
	bool owned = mutex_owner(mutex) == self->info.tid;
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

void cond_use_check_pairing(struct thread *self)
{
	static struct wait others;
	const volatile void *cond = self->wait.claim.lock.address,
			    *mutex = self->wait.retake.address;
	struct latest_wait *latest = latest_on(cond);
	if (LOAD(latest->cond) == cond && LOAD(latest->mutex) != mutex && state_lock()) {
		const struct thread *other = thread_with_tid(LOAD(latest->tid));
		if (other && wait_read(other, &others) && others.claim.lock.address == cond &&
		    others.retake.address && others.retake.address != mutex &&
		    clock_now(others.clock) < others.deadline && LOAD(latest->cond) == cond)
			report(self, other, &others);
		state_unlock();
	}
	STORE(latest->mutex, mutex);
	STORE(latest->tid, self->info.tid);
	STORE(latest->cond, cond);
}
