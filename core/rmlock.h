/* rmlock. A reader names the lock in a slot of its own and then looks at `writer`; a writer sets
 * `writer` to its tid and then looks at every slot. The barriers between make sure that at least
 * one sees the other.
 *
 * The PI lock, in the released field `gate`, is a word that the writer holds throughout. Other
 * writers wait there, and so do readers that saw a writer, who fill their slot while they hold it.
 * `owner` is the writer's serial once the readers have left. The model is
 * tests/core/models/rmlock.pml.
 *
 * A zeroed or destroyed lock still excludes, so that a program survives being told about it. */
#pragma once

#include "core/rm/reader.h"

enum { CORE_RM_LIVE = 0x726d6c6b, CORE_RM_DESTROYED = 0x726d6464 };

CORE_HIDDEN void core_rm_init(struct rmlock *rm, const char *name, int flags);
CORE_HIDDEN enum core_status core_rm_destroy(struct rmlock *rm);

/* `refused` is a slot that core_rm_occupy has just failed with, or NULL. */
CORE_HIDDEN bool core_rm_rlock_try_harder(struct rmlock *rm, struct rm_priotracker *tracker,
					  struct lockloop_rm_slot *refused);
CORE_HIDDEN void core_rm_rlock_wait(struct rmlock *rm, struct rm_priotracker *tracker,
				    struct core_watch *watch);
CORE_HIDDEN enum core_status core_rm_rlock_release_slowly(struct rmlock *rm,
							  struct rm_priotracker *tracker);

/* The wait needs no try before it, and a try that fails has paid for a barrier in vain. */
CORE_HIDDEN bool core_rm_wlock_try(struct rmlock *rm);
CORE_HIDDEN void core_rm_wlock_wait(struct rmlock *rm, struct core_watch *watch);
CORE_HIDDEN enum core_status core_rm_wlock_release(struct rmlock *rm);

/* Whether any thread holds it for reading. Searches every thread. */
CORE_HIDDEN bool core_rm_read_held(const struct rmlock *rm);
/* Whether an rm_assert claim is true of the calling thread. */
CORE_HIDDEN bool core_rm_claim_holds(const struct rmlock *rm, int what);

static inline uint32_t core_rm_key(const struct rmlock *rm)
{
	return CORE_LOAD(&rm->gate, RELAXED);
}

static inline bool core_rm_initialised(const struct rmlock *rm)
{
	return CORE_LOAD(&rm->life, RELAXED) == CORE_RM_LIVE;
}

static inline bool core_rm_destroyed(const struct rmlock *rm)
{
	return CORE_LOAD(&rm->life, RELAXED) == CORE_RM_DESTROYED;
}

/* The caller's pointer, which may be NULL, and may dangle once the lock is destroyed. */
static inline const char *core_rm_name(const struct rmlock *rm)
{
	return rm->name;
}

static inline int core_rm_flags(const struct rmlock *rm)
{
	return rm->flags;
}

/* The writer that holds the lock or is waiting for its readers to leave, or 0. */
static inline uint32_t core_rm_writer_tid(const struct rmlock *rm)
{
	return CORE_LOAD(&rm->writer, RELAXED);
}

static inline bool core_rm_write_held(const struct rmlock *rm)
{
	return CORE_LOAD(&rm->owner, RELAXED) != 0;
}

static inline bool core_rm_wowned(const struct rmlock *rm)
{
	return core_self.serial && CORE_LOAD(&rm->owner, RELAXED) == core_self.serial;
}

static inline void core_rm_track(struct rm_priotracker *tracker, struct lockloop_rm_slot *slot,
				 uint32_t holds)
{
	slot->holds = holds;
	tracker->slot = slot;
}

/* False if there is a writer, and then the slot is still to be vacated. */
static inline bool core_rm_occupy(struct rmlock *rm, struct rm_priotracker *tracker,
				  struct lockloop_rm_slot *slot)
{
	CORE_STORE(&slot->rm, rm, RELAXED);
	core_barrier_light();
	if (CORE_UNLIKELY(CORE_LOAD(&rm->writer, ACQUIRE)))
		return false;
	core_rm_track(tracker, slot, 1);
	return true;
}

/* The slot that a thread with no other read lock uses, or NULL. */
static inline struct lockloop_rm_slot *core_rm_usual_slot(void)
{
	struct lockloop_rm_reader *reader = core_rm_reader;
	return CORE_LIKELY(reader && !reader->slots[0].rm) ? reader->slots : NULL;
}

static inline bool core_rm_rlock_try(struct rmlock *rm, struct rm_priotracker *tracker)
{
	struct lockloop_rm_slot *slot = core_rm_usual_slot();
	return CORE_LIKELY(slot && core_rm_occupy(rm, tracker, slot)) ||
	       core_rm_rlock_try_harder(rm, tracker, slot);
}

static inline enum core_status core_rm_rlock_release(struct rmlock *rm,
						     struct rm_priotracker *tracker)
{
	struct lockloop_rm_reader *reader = core_rm_reader;
	if (CORE_UNLIKELY(!reader || !tracker || tracker->slot != reader->slots ||
			  reader->slots[0].rm != rm || reader->slots[0].holds != 1))
		return core_rm_rlock_release_slowly(rm, tracker);
	tracker->slot = NULL;
	reader->slots[0].holds = 0;
	core_rm_vacate(reader->slots);
	return CORE_OK;
}
