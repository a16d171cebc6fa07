/* FreeBSD's read-mostly lock, for the threads of one process: see rmlock(3lockloop).
 * All members are private. */
#ifndef LOCKLOOP_RMLOCK_H
#define LOCKLOOP_RMLOCK_H

#include <lockloop/export.h>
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
