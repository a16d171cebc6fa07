/* Where rmlock readers show themselves. Each thread owns a record of slots, on cache lines of its
 * own, and a slot names a lock that the thread reads. Trackers point at slots and not the reverse:
 * records are never unmapped, so a writer can search them while stacks come and go. */
#pragma once

#include "core/rm/barrier.h"
#include "core/rm/pi.h"

#include <lockloop/rmlock.h>

enum { CORE_RM_SLOTS = 4 };

struct lockloop_rm_reader {
	_Alignas(128) struct lockloop_rm_slot slots[CORE_RM_SLOTS];
	uint64_t thread;                 /* pid << 32 | tid; 0 if the record is free */
	struct lockloop_rm_reader *more; /* the same thread's next record */
};

/* The thread's first record, or NULL. */
CORE_HIDDEN extern CORE_THREAD_LOCAL struct lockloop_rm_reader *core_rm_reader;

/* A free slot of this thread. NULL only if memory has run out. */
CORE_HIDDEN struct lockloop_rm_slot *core_rm_free_slot(void);
CORE_HIDDEN bool core_rm_is_own_slot(const struct lockloop_rm_slot *slot);
/* A slot in which this thread holds `rm`, or NULL. */
CORE_HIDDEN struct lockloop_rm_slot *core_rm_own_slot(const struct rmlock *rm);
/* How many times this thread holds `rm` for reading. */
CORE_HIDDEN unsigned core_rm_read_holds(const struct rmlock *rm);

/* Every thread's records, for indexes from 0; NULL past the last. */
CORE_HIDDEN struct lockloop_rm_reader *core_rm_reader_at(size_t index);

static inline uint32_t core_rm_reader_tid(const struct lockloop_rm_reader *reader)
{
	return (uint32_t)CORE_LOAD(&reader->thread, RELAXED);
}

/* Never touches the lock, which a writer may destroy as soon as the slot is empty. */
static inline void core_rm_vacated(struct lockloop_rm_slot *slot)
{
	core_barrier_light();
	if (CORE_UNLIKELY(CORE_LOAD(&slot->turnstile, RELAXED)))
		core_pi_release(&slot->turnstile);
}

static inline void core_rm_vacate(struct lockloop_rm_slot *slot)
{
	CORE_STORE(&slot->rm, NULL, RELEASE);
	core_rm_vacated(slot);
}
