#include "preload/state/lock.h"

#include "common/glibc.h"

LOCK_TYPE(untyped_lock, .name = "lock");

STARTUP_DATA const struct lock_type *lock_types_by_id[LOCK_TYPES_MOST];

void lock_types_start(void)
{
	for (size_t id = 0; id < LOCK_TYPES_MOST; id++)
		lock_types_by_id[id] = &untyped_lock;
	for (const struct lock_type *type = __start_lock_types; type < __stop_lock_types; type++)
		lock_types_by_id[lock_type_id(type)] = type;
}

struct lock_state lock_state(const struct lock *lock)
{
	const struct lock_type *type = lock_type_of(lock->type);
	return type->state ? type->state(lock->address) : (struct lock_state){0};
}

struct lock_state lock_state_of_word(const volatile void *address)
{
	return (struct lock_state){.word = LOAD(*(const volatile uint32_t *)address)};
}

struct lock_state lock_state_of_mutex(const volatile void *address)
{
	const pthread_mutex_t *mutex = (const void *)(uintptr_t)address;
	return (struct lock_state){.word = mutex_word(mutex), .owner = mutex_owner(mutex)};
}
