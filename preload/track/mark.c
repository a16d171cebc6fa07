#include "preload/track/mark.h"

#include "preload/runtime/start.h"

#include <errno.h>

void mark_read(struct lock *lock)
{
	volatile uint64_t *words = lock_mark(lock);
	if (!words) {
		lock->key = mix_bits((uintptr_t)lock->address) | 1;
		return;
	}
	/* Acquire: pairs with the store of a mark that comes with an edge. */
	uint64_t mark = __atomic_load_n(words, __ATOMIC_ACQUIRE);
	lock->key = mark ? mark_key(mark, lock->address) : 0;
	if (mark && (lock->type == LOCK_MUTEX || lock->type == LOCK_MTX))
		lock->first_edge = LOAD(words[1]);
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

bool mark_stands(const struct lock *lock)
{
	const volatile uint64_t *word = lock_mark(lock);
	if (!word)
		return true;
	uint64_t mark = 0;
	long error = memory_copy_from((int32_t)SYSTEM(gettid, 0), &mark, word, sizeof mark);
	if (error && error != -EFAULT && memory_is_readable((uintptr_t)word))
		mark = *word;
	return mark_key(mark, lock->address) == lock->key;
}
