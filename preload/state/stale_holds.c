#include "preload/state/stale_holds.h"

#include "preload/base/state_lock.h"

#include <errno.h>

bool hold_is_stale(const struct thread *thread, const struct claim *claim)
{
	if (!(claim->lock.traits & TRAIT_RELEASED_UNSEEN))
		return false;
	long compared = word_compare(claim->lock.address, 0);
	if (compared == 0 || compared == -EFAULT)
		return true;
	struct claim others;
	FOR_EACH_THREAD (other)
		if (other != thread && thread_holds(other, claim->lock.address, &others) &&
		    claims_conflict(claim->mode, others.mode))
			return true;
	return false;
}

void holds_drop_stale_locked(struct thread *self)
{
	struct held_list *held = &self->held;
	for (size_t i = (size_t)(held->top - held->base); i-- > 0;) {
		struct held *entry = held->base + i;
		if (entry < held->top && entry->claim.lock.address &&
		    hold_is_stale(self, &entry->claim))
			held_remove(held, entry);
	}
}

void holds_drop_stale(struct thread *self)
{
	bool any = false;
	FOR_EACH_HELD (entry, &self->held)
		any |= entry->claim.lock.traits & TRAIT_RELEASED_UNSEEN;
	if (any && state_lock()) {
		holds_drop_stale_locked(self);
		state_unlock();
	}
}
