/* FreeBSD's read-mostly lock, for the threads of one process: see rmlock(3lockloop).
 * All members are private. */
#ifndef LOCKLOOP_RMLOCK_H
#define LOCKLOOP_RMLOCK_H

#include <lockloop/export.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Options of rm_init_flags. */
#define RM_NOWITNESS 0x01
#define RM_RECURSE 0x02
#define RM_SLEEPABLE 0x04
#define RM_NEW 0x08
#define RM_DUPOK 0x10
#define LO_RECURSABLE RM_RECURSE

/* Claims for rm_assert. The last two may be added to RA_LOCKED or RA_RLOCKED. */
#define RA_UNLOCKED 0x00
#define RA_LOCKED 0x01
#define RA_RLOCKED 0x02
#define RA_WLOCKED 0x04
#define RA_RECURSED 0x08
#define RA_NOTRECURSED 0x10

struct rmlock {
	uint32_t writer, gate, life;
	int flags;
	uint64_t owner;
	const char *name;
	uint64_t mark;
};

struct rm_priotracker {
	struct lockloop_rm_slot *slot;
	uintptr_t spare[2];
};

void rm_init(struct rmlock *rm, const char *name) LOCKLOOP_NAME(rm_init);
void rm_init_flags(struct rmlock *rm, const char *name, int opts) LOCKLOOP_NAME(rm_init_flags);
void rm_destroy(struct rmlock *rm) LOCKLOOP_NAME(rm_destroy);
void rm_rlock(struct rmlock *rm, struct rm_priotracker *tracker) LOCKLOOP_NAME(rm_rlock);
int rm_try_rlock(struct rmlock *rm, struct rm_priotracker *tracker) LOCKLOOP_NAME(rm_try_rlock);
void rm_runlock(struct rmlock *rm, struct rm_priotracker *tracker) LOCKLOOP_NAME(rm_runlock);
void rm_wlock(struct rmlock *rm) LOCKLOOP_NAME(rm_wlock);
void rm_wunlock(struct rmlock *rm) LOCKLOOP_NAME(rm_wunlock);
int rm_wowned(const struct rmlock *rm) LOCKLOOP_NAME(rm_wowned);
void rm_assert(const struct rmlock *rm, int what) LOCKLOOP_NAME(rm_assert);

/* Two calls would cost a reader twice what the lock does, so the usual case is inline. It needs the
 * thread's slot from the library; the checker never gives one out, and so sees every call. */
struct lockloop_rm_slot {
	const struct rmlock *rm; /* NULL if free */
	uint32_t holds;          /* 0 while the reader has yet to look for a writer */
	uint32_t turnstile;      /* a PI word that a waiting writer sets to the reader's tid */
	uint32_t claimed;        /* by the one writer that is using the turnstile */
	uint32_t fenced;         /* the kernel has stopped fencing readers for the writer */
};

extern __thread struct lockloop_rm_slot *lockloop_rm_usual
	__attribute__((__visibility__("default"), __tls_model__("initial-exec")));
/* Does the rest for a slot that has just been emptied. */
void lockloop_rm_vacated(struct lockloop_rm_slot *slot) LOCKLOOP_NAME(rm_vacated);

#define LOCKLOOP_INLINE static __inline__ __attribute__((__always_inline__))
#define LOCKLOOP_PEEK(word) __atomic_load_n(&(word), __ATOMIC_ACQUIRE)

LOCKLOOP_INLINE void lockloop_rm_vacate(struct lockloop_rm_slot *slot)
{
	__atomic_store_n(&slot->rm, NULL, __ATOMIC_RELEASE);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (__builtin_expect(LOCKLOOP_PEEK(slot->turnstile) || LOCKLOOP_PEEK(slot->fenced), 0))
		lockloop_rm_vacated(slot);
}

LOCKLOOP_INLINE int lockloop_rm_enter(struct rmlock *rm, struct rm_priotracker *tracker)
{
	struct lockloop_rm_slot *slot = lockloop_rm_usual;
	if (__builtin_expect(!slot || slot->rm, 0))
		return 0;
	__atomic_store_n(&slot->rm, rm, __ATOMIC_RELAXED);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (__builtin_expect(LOCKLOOP_PEEK(rm->writer) || LOCKLOOP_PEEK(slot->fenced), 0)) {
		lockloop_rm_vacate(slot);
		return 0;
	}
	slot->holds = 1;
	tracker->slot = slot;
	return 1;
}

LOCKLOOP_INLINE int lockloop_rm_leave(struct rmlock *rm, struct rm_priotracker *tracker)
{
	struct lockloop_rm_slot *slot = lockloop_rm_usual;
	if (__builtin_expect(!slot || !tracker || tracker->slot != slot || slot->rm != rm ||
				     slot->holds != 1,
			     0))
		return 0;
	tracker->slot = NULL;
	slot->holds = 0;
	lockloop_rm_vacate(slot);
	return 1;
}

/* Macros, so that a report shows the call in the program's own function. */
#define LOCKLOOP_RM_READER(inline_part, call, rm, tracker)           \
	__extension__({                                              \
		struct rmlock *lockloop_lock = (rm);                 \
		struct rm_priotracker *lockloop_tracker = (tracker); \
		if (!inline_part(lockloop_lock, lockloop_tracker))   \
			(call)(lockloop_lock, lockloop_tracker);     \
	})
#define rm_rlock(rm, tracker) LOCKLOOP_RM_READER(lockloop_rm_enter, rm_rlock, rm, tracker)
#define rm_runlock(rm, tracker) LOCKLOOP_RM_READER(lockloop_rm_leave, rm_runlock, rm, tracker)

/* Initializes a lock before main and before the module's ordinary constructors. The closing
 * declaration takes the caller's semicolon. */
#define RM_SYSINIT_FLAGS(name, rm, desc, opts) \
	LOCKLOOP_SYSINIT(name##_rm_sysinit, rm, desc, opts, 0)
/* RM_SYSINIT(name, rm, desc) or RM_SYSINIT(name, rm, desc, opts) */
#define RM_SYSINIT(name, ...) LOCKLOOP_SYSINIT(name##_rm_sysinit, __VA_ARGS__, 0, 0)
#define LOCKLOOP_SYSINIT(function, rm, desc, opts, ...)                  \
	__attribute__((__constructor__(101))) static void function(void) \
	{                                                                \
		rm_init_flags(rm, desc, opts);                           \
	}                                                                \
	struct rmlock

#ifdef __cplusplus
}
#endif

#endif
