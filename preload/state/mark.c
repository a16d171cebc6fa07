#include "preload/state/mark.h"

#include "preload/state/identity.h"

#include <errno.h>

void mark_read(struct lock *lock)
{
	volatile uint64_t *words = lock_mark(lock);
	if (!words) {
		lock->key = node_key_of_unmarked(lock->address);
		return;
	}
	/* Acquire: pairs with the store of a mark that comes with an edge. */
	uint64_t mark = __atomic_load_n(words, __ATOMIC_ACQUIRE);
	lock->key = mark ? mark_key(mark, lock->address) : 0;
	if (mark && lock_type_of(lock->type)->has_hint)
		lock->hint = LOAD(words[1]);
}

void mark_make(struct lock *lock, uint64_t *random)
{
	mark_read(lock);
	if (lock->key)
		return;
	/* Readers may race to be first. */
	uint64_t none = 0;
	__atomic_compare_exchange_n(lock_mark(lock), &none, mark_next(random), false,
				    __ATOMIC_RELAXED, __ATOMIC_RELAXED);
	mark_read(lock);
}

/* A requeue of no waiters has the kernel compare a word and do nothing else. That cannot fault, and
 * sandboxes allow it. The mark's upper half is the more random. */
bool mark_stands(const struct lock *lock)
{
	const volatile uint64_t *mark = lock_mark(lock);
	if (!mark)
		return true;
	const volatile uint32_t *upper = (const volatile uint32_t *)mark + 1;
	uint32_t unused;
	long result = SYSTEM(futex, upper, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, &unused,
			     mark_key(lock->key, lock->address) >> 32);
	return result != -EAGAIN && result != -EFAULT;
}

void mark_destroyed(const struct lock *lock, stack_id stack)
{
	volatile uint64_t *mark = lock_mark(lock);
	if (mark)
		STORE(*mark, (uint64_t)stack << 32 | MARK_DESTROYED);
}

stack_id mark_destroyer(const struct lock *lock)
{
	const volatile uint64_t *mark = lock_mark(lock);
	uint64_t word = mark ? LOAD(*mark) : 0;
	return (uint32_t)word == MARK_DESTROYED ? (stack_id)(word >> 32) : 0;
}
