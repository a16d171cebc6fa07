/* How the checker sees a lock, whatever its type, and a thread's claim to one. */
#pragma once

#include "preload/track/stack.h"

enum lock_type {
	LOCK_NONE,
	LOCK_MUTEX,
	LOCK_MTX,
	LOCK_RWLOCK,
	LOCK_SPIN,
	LOCK_PLAN9_LOCK,
	LOCK_PLAN9_QLOCK,
	LOCK_PLAN9_RWLOCK,
	LOCK_RMLOCK,
	LOCK_CUSTOM,
	/* The rest are waited for, but are in no order. */
	LOCK_ONCE,
	LOCK_STATIC_GUARD,
	LOCK_LOADER,
	LOCK_COND,
	LOCK_SEMAPHORE,
	LOCK_BARRIER,
	LOCK_RENDEZ,
	LOCK_CLASS,
	LOCK_UNTYPED, /* known only by an address in an assertion */
};

enum lock_traits {
	TRAIT_UNMARKED = 1 << 0,       /* has no spare bytes, so its address is its identity */
	TRAIT_SPINS = 1 << 1,          /* its waiters burn time, so its holder must not sleep */
	TRAIT_NO_SLEEP = 1 << 2,       /* its contract forbids its holder to sleep */
	TRAIT_QUEUES = 1 << 3,         /* taking it counts as sleeping, even when it is free */
	TRAIT_WRITERS_FIRST = 1 << 4,  /* a reader waits behind a waiting writer */
	TRAIT_REENTRANT = 1 << 5,      /* its holder may take it again */
	TRAIT_REFUSES_RELOCK = 1 << 6, /* a relock fails instead of hanging */
	TRAIT_OWNERLESS = 1 << 7,      /* any thread may release it */
	TRAIT_LAX = 1 << 8,            /* no other thread may release it, but glibc lets one */
	TRAIT_ROBUST = 1 << 9,         /* the kernel releases it when its holder dies */
	TRAIT_SHARED = 1 << 10,        /* declared as shared between processes */
	TRAIT_MAYBE_SHARED = 1 << 11,  /* shared if its memory is */
	TRAIT_KERNEL_WAITS = 1 << 12,  /* waiting for it may never come back to the checker */
};

struct lock {
	const volatile void *address;
	uint64_t key;  /* differs for each lifetime; 0 if not known yet. See mark.h */
	uint64_t memo; /* a mutex has one: see mark.h */
	uint16_t type, traits;
};

enum claim_manner {
	CLAIM_READ = 1,
	CLAIM_TRY = 2,
	CLAIM_TIMED = 4,
	CLAIM_MASKED = 8,       /* with all signals blocked */
	CLAIM_INHERITED = 16,   /* taken before the fork that made this process */
	CLAIM_SEEN_SHARED = 32, /* a fork found it to be in shared memory */
	CLAIM_INDEXED = 128,    /* private to held.c */
};

struct claim {
	struct lock lock;
	stack_id stack;
	uint32_t manner;
};

enum lock_ending { DESTROYS, INITIALISES };

const char *lock_type_name(enum lock_type type);
/* Where the lock's mark is; NULL if it has none. */
volatile uint64_t *lock_mark(const struct lock *lock);

/* What the lock's own bytes say. Only for a lock that the caller is using. */
struct lock_state {
	uint32_t word;
	int32_t owner;      /* a thread id, if the lock records one */
	uintptr_t owner_pc; /* this and the next, only a Lock records */
	int32_t owner_pid;
};

struct lock_state lock_state(const struct lock *lock);

/* For two locks at one address. The key of one without a mark may change while it is held. */
static inline bool locks_are_same(const struct lock *one, const struct lock *other)
{
	return one->key == other->key || one->traits & other->traits & TRAIT_UNMARKED;
}

/* Whether a thread that claims a lock in this manner must wait for one that holds it in that. */
static inline bool claims_conflict(uint32_t wanted, uint32_t held)
{
	return !(wanted & held & CLAIM_READ);
}
