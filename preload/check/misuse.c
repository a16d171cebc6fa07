#include "preload/check/misuse.h"

#include "preload/base/state_lock.h"
#include "preload/check/abandoned.h"
#include "preload/check/fork.h"
#include "preload/state/edge_queue.h"
#include "preload/state/mark.h"

static const volatile void *forgiven[32];
static unsigned next_forgiven;

void misuse_forgive(const volatile void *address)
{
	forgiven[next_forgiven++ % COUNT_OF(forgiven)] = address;
}

static bool take_forgiveness(const volatile void *address)
{
	bool found = false;
	for (size_t i = 0; i < COUNT_OF(forgiven); i++) {
		if (forgiven[i] == address) {
			forgiven[i] = NULL;
			found = true;
		}
	}
	return found;
}

static struct step *report(struct thread *self, const struct claim *call, struct misuse misuse)
{
	if (lock_flags(&call->lock) & NODE_EXEMPT ||
	    (misuse.forgivable && take_forgiveness(call->lock.address)))
		return NULL;
	if (misuse.forgives)
		misuse_forgive(call->lock.address);
	struct finding *finding =
		finding_open(misuse.kind, misuse.severity, bug_of(call->stack, misuse.other_stack),
			     misuse.advice);
	if (!finding)
		return NULL;
	finding_title(finding, "%s", misuse.title);
	struct step *step = finding_step(finding, misuse.text, &self->info, &call->lock);
	step_stack(step, "at", call->stack);
	step_stack(step, misuse.other_label, misuse.other_stack);
	return step;
}

void misuse_report(struct thread *self, const struct claim *call, struct misuse misuse)
{
	if (state_lock()) {
		report(self, call, misuse);
		state_unlock();
	}
}

/* Only our own mark shows that a destroy call left the lock so, and not garbage. */
void misuse_after_destroy(struct thread *self, const struct claim *call, bool is_unlock)
{
	struct lock marked = call->lock;
	marked.traits &= (uint16_t)~TRAIT_UNMARKED;
	stack_id destroyer = mark_destroyer(&marked);
	misuse_report(
		self, call,
		(struct misuse){
			.kind = KIND_USE_AFTER_DESTROY,
			.title = destroyer ? "use of a destroyed lock"
					   : "use of a destroyed or uninitialised lock",
			.text = destroyer ? "{thread} uses {lock}, which has been destroyed"
					  : "{thread} uses {lock}, which has been destroyed, or "
					    "may never have been initialised",
			.advice = destroyer ? "Destroy a lock only after its last user is done "
					      "with it, and initialise it before using it again."
					    : "Initialise the lock before its first use, and "
					      "destroy it only after its last.",
			.other_label = "destroyed at",
			.other_stack = destroyer,
			.forgives = !is_unlock,
			.forgivable = is_unlock});
}

void misuse_failed_assertion(struct thread *self, const struct claim *call, bool expected_free)
{
	const struct held *own = held_find(&self->held, call->lock.address);
	misuse_report(
		self, call,
		(struct misuse){
			.kind = expected_free ? KIND_RECURSIVE_LOCK : KIND_BAD_UNLOCK,
			.title = "failed lock assertion",
			.text = expected_free ? "{thread} asserts that it does not hold {lock}, "
						"but it does"
				: own         ? "{thread} holds {lock}, but not as it asserts"
				      : "{thread} asserts that it holds {lock}, but it does not",
			.advice = "A caller has broken this function's locking rule.",
			.other_label = "taken at",
			.other_stack = own ? own->claim.stack : 0});
}

static struct thread *find_holder(const struct lock *lock, struct claim *held)
{
	struct thread *named = thread_with_tid(lock_state(lock).owner);
	if (named && thread_holds(named, lock->address, held))
		return named;
	FOR_EACH_THREAD (thread)
		if (thread_holds(thread, lock->address, held) && locks_are_same(&held->lock, lock))
			return thread;
	*held = (struct claim){0};
	return NULL;
}

/* A lock that is meant to change hands has no holder to reason from. One release by the wrong
 * thread may be a slip, and the lock stays checked. */
static void count_hand_off(const struct lock *lock)
{
	node_id id = lock->key ? node_require(lock) : 0;
	struct node_notes *notes = node_require_notes(id);
	if (!notes || node_get(id)->flags & NODE_HANDED_OFF)
		return;
	if (++notes->hand_offs > 1 || lock->traits & TRAIT_OWNERLESS) {
		node_get(id)->flags |= NODE_HANDED_OFF;
		lock_graph_clear_node(id);
	}
}

static void check_others_lock(struct thread *self, const struct claim *call, bool takes_effect)
{
	const struct lock *lock = &call->lock;
	struct claim held;
	struct thread *holder = find_holder(lock, &held);
	int32_t owner = lock_state(lock).owner;
	/* Its holder's end has been reported, or this is a child tidying up. */
	bool abandoned = !holder && lock_flags(lock) & NODE_ABANDONED;
	if (abandoned && (takes_effect || owner == self->info.tid))
		abandoned_clear(lock);
	if (!holder && (abandoned || owner == self->info.tid || (tracking_has_gaps && !owner)) &&
	    !(lock->traits & TRAIT_OWNERLESS))
		return;
	if (takes_effect && holder)
		thread_revoke(holder, lock->address);
	if (takes_effect && (holder || owner != self->info.tid))
		count_hand_off(lock);
	if (lock->traits & TRAIT_OWNERLESS)
		return;
	bool works = takes_effect && lock->traits & TRAIT_LAX;
	struct step *step = report(
		self, call,
		(struct misuse){
			.kind = KIND_BAD_UNLOCK,
			.severity = works ? SEVERITY_NOTE : SEVERITY_ERROR,
			.title = "unlock of another thread's lock",
			.text = holder ? "{thread} unlocks {lock}, held by {holder}"
				       : "{thread} unlocks {lock}, which it does not hold",
			.advice =
				works ? "This works here, but only the holder may unlock. To hand "
					"over between threads, use a semaphore or a QLock."
				      : "Unlock in the thread that locked.",
			.other_label = "taken by the holder at",
			.other_stack = held.stack,
			.forgives = takes_effect && holder,
			.forgivable = !holder});
	if (step && holder)
		step->holder = holder->info;
}

void misuse_check_unlock(struct thread *self, const struct claim *call, bool is_free,
			 bool takes_effect)
{
	if (!state_lock())
		return;
	bool was_parents = fork_check_release(self, call);
	if (is_free && !was_parents)
		report(self, call,
		       (struct misuse){.kind = KIND_BAD_UNLOCK,
				       .title = "unlock of a free lock",
				       .text = "{thread} unlocks {lock}, which is not locked",
				       .advice = "Look for a path that unlocks twice, or unlocks "
						 "after a failed lock.",
				       .forgivable = true});
	else if (!was_parents)
		check_others_lock(self, call, takes_effect);
	state_unlock();
}

bool misuse_check_destroy(struct thread *self, const struct claim *call, enum lock_ending ending,
			  bool keeps_holder)
{
	if (!state_lock())
		return false;
	static const char texts[][2][48] = {
		[DESTROYS] = {"{thread} destroys {lock}, held by {holder}",
			      "{thread} destroys {lock}, which it holds"},
		[INITIALISES] = {"{thread} initialises {lock}, held by {holder}",
				 "{thread} initialises {lock}, which it holds"}};
	/* Memory that is being initialised may hold anything, so only a known holder counts. */
	struct claim held;
	struct thread *holder = find_holder(&call->lock, &held);
	if (holder && !(held.mode & CLAIM_INHERITED)) {
		struct step *step = report(
			self, call,
			(struct misuse){.kind = KIND_BAD_DESTROY,
					.title = "destroy or init of a held lock",
					.text = texts[ending][holder == self],
					.advice = "Release the lock first, and make sure that no "
						  "other thread can still reach it.",
					.other_label = "taken by the holder at",
					.other_stack = held.stack,
					.forgives = !keeps_holder});
		if (step)
			step->holder = holder->info;
	}
	if (holder && !keeps_holder)
		thread_revoke(holder, call->lock.address);
	state_unlock();
	thread_catch_up(self);
	return holder != NULL;
}
