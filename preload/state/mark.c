#include "preload/state/mark.h"

#include "preload/state/identity.h"

#include <errno.h>

/* An unmarked lock's type is not asked: the library may not have started yet. */
static size_t short_mark_offset(const struct lock *lock)
{
	return lock->traits & TRAIT_UNMARKED ? 0 : lock_type_of(lock->type)->short_mark_offset;
}

static volatile uint32_t *short_mark(const struct lock *lock)
{
	size_t offset = short_mark_offset(lock);
	return offset ? (volatile uint32_t *)((uintptr_t)lock->address + offset) : NULL;
}

void mark_read(struct lock *lock)
{
	volatile uint64_t *words = lock_mark(lock);
	if (!words) {
		size_t offset = short_mark_offset(lock);
		lock->key = offset ? mark_short_key(lock->address, offset)
				   : node_key_of_unmarked(lock->address);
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
	uint64_t mark = mark_next(random);
	if (short_mark(lock))
		__sync_bool_compare_and_swap(short_mark(lock), 0, (uint32_t)(mark >> 32) | 1);
	else
		__sync_bool_compare_and_swap(lock_mark(lock), 0, mark);
	mark_read(lock);
}

/* A requeue of no waiters has the kernel compare a word and do nothing else. That cannot fault, and
 * sandboxes allow it. The mark's upper half is the more random. */
bool mark_stands(const struct lock *lock)
{
	const volatile uint64_t *mark = lock_mark(lock);
	const volatile uint32_t *upper =
		mark ? (const volatile uint32_t *)mark + 1 : short_mark(lock);
	if (!upper)
		return true;
	uint32_t unused;
	long result = SYSTEM(futex, upper, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, &unused,
			     mark_key(lock->key, lock->address) >> 32);
	return result != -EAGAIN && result != -EFAULT;
}

void mark_destroyed(const struct lock *lock, stack_id stack)
{
	volatile uint64_t *mark = lock_mark(lock);
	if (mark)
		STORE(*mark, mark_of_destroyed(stack));
}

stack_id mark_destroyer(const struct lock *lock)
{
	const volatile uint64_t *mark = lock_mark(lock);
	uint64_t word = mark ? LOAD(*mark) : 0;
	return (uint32_t)word == MARK_DESTROYED ? (stack_id)(word >> 32) : 0;
}
