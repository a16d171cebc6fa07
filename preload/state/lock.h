/* How the checker sees a lock, whatever its type, and a thread's claim to one: a hold on it, or a
 * request for it. Each type is described once, by the file that wraps its calls. */
#pragma once

#include "preload/stack/stack.h"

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
	TRAIT_KERNEL_WAITS = 1 << 12,  /* the kernel or glibc may end a wait that closes a cycle */
	TRAIT_NESTS = 1 << 13,         /* its wrapper tells of each level of a recursive hold */
	TRAIT_RELEASED_UNSEEN = 1 << 14, /* its library may release it out of sight; its first word
					    is 0 when it is free */
};

struct lock {
	const volatile void *address;
	uint64_t key;  /* differs for each lifetime; 0 if not known yet. See mark.h */
	uint64_t hint; /* a mutex has one: see mark.h */
	uint16_t type; /* see struct lock_type; 0 if this is no lock at all */
	uint16_t traits;
};

enum claim_mode {
	CLAIM_READ = 1,
	CLAIM_TRY = 2,
	CLAIM_TIMED = 4,
	CLAIM_MASKED = 8,       /* with all signals blocked */
	CLAIM_INHERITED = 16,   /* taken before the fork that made this process */
	CLAIM_SEEN_SHARED = 32, /* a fork found it to be in shared memory */
	CLAIM_NEWBORN = 64,     /* only while its order is checked: see check/newborn.h */
	CLAIM_INDEXED = 128,    /* private to held.c */
};

struct claim {
	struct lock lock;
	stack_id stack;
	uint32_t mode;
};

enum lock_ending { DESTROYS, INITIALISES };

/* What the lock's own bytes say. */
struct lock_state {
	uint32_t word;
	int32_t owner;      /* a thread id, if the lock records one */
	uintptr_t owner_pc; /* this and the next, few locks record */
	int32_t owner_pid;
};

enum lock_role {
	ROLE_LOCK,
	/* The rest are in no order. */
	ROLE_INITIALIZER, /* its holder is running code that runs once */
	ROLE_HIDDEN,      /* a lock that no wrapper sees being taken */
	ROLE_EVENT,       /* it has no holder */
	ROLE_CLASS,       /* it stands for many locks, and has no address */
};

/* The descriptor of a type of lock. Only the name is required. */
struct lock_type {
	_Alignas(64) const char *name;
	/* Reads a lock that the caller is using. */
	struct lock_state (*state)(const volatile void *address);
	const char *signal_advice; /* replaces the usual advice on sharing it with a handler */
	const char *wait_remark;   /* added to a report about a wait for it */
	uint16_t traits;           /* those that every lock of the type has */
	uint16_t mark_offset;      /* of 8 spare bytes, or 0 if it has none: see mark.h */
	uint8_t short_mark_offset; /* of 4 spare bytes, for a type that has no 8 */
	uint8_t role;              /* enum lock_role */
	uint8_t fixed_id;          /* for a fast path, which needs a constant; or 0 */
	bool has_hint;             /* 8 more spare bytes follow, and only a holder writes either */
	bool restarts_after_fork;  /* an initializer that the child of a fork may run again */
	bool interpreter;          /* a thread holds it whenever it runs, as with the GIL */
	bool forbids_fork;    /* its contract forbids a fork while it is held in shared memory */
	bool handler_may_end; /* a signal handler may end a wait for it */
};

enum { LOCK_FIXED_IDS = 3, LOCK_TYPES_MOST = 128 };

/* Defines a descriptor. The linker gathers them all into one array, and a type's id follows from
 * its place there, so it is known before the library has started. */
#define LOCK_TYPE(variable, ...) \
	const struct lock_type variable __attribute__((section("lock_types"), used)) = {__VA_ARGS__}

extern INTERNAL const struct lock_type __start_lock_types[], __stop_lock_types[];
extern INTERNAL const struct lock_type *lock_types_by_id[LOCK_TYPES_MOST];

INLINE uint16_t lock_type_id(const struct lock_type *type)
{
	uintptr_t place = ((uintptr_t)type - (uintptr_t)__start_lock_types) / sizeof *type;
	return type->fixed_id ? type->fixed_id : (uint16_t)(LOCK_FIXED_IDS + place);
}

/* A lock whose key is not known yet. `traits` are added to those of its type. */
INLINE struct lock lock_at(const volatile void *address, const struct lock_type *type,
			   unsigned traits)
{
	traits |=
		type->traits | (type->mark_offset || type->short_mark_offset ? 0 : TRAIT_UNMARKED);
	return (struct lock){
		.address = address, .type = lock_type_id(type), .traits = (uint16_t)traits};
}

/* The rest need the library to have started, which calls this. */
void lock_types_start(void);

/* For an id that no type has, 0 included, a type that is named just "lock". */
INLINE const struct lock_type *lock_type_of(uint16_t id)
{
	return lock_types_by_id[id % LOCK_TYPES_MOST];
}

extern INTERNAL const struct lock_type untyped_lock;

/* Where the lock's mark is; NULL if it has none. */
INLINE volatile uint64_t *lock_mark(const struct lock *lock)
{
	uint16_t offset = lock->traits & TRAIT_UNMARKED ? 0 : lock_type_of(lock->type)->mark_offset;
	return offset ? (volatile uint64_t *)((uintptr_t)lock->address + offset) : NULL;
}

INLINE enum lock_role lock_role(const struct lock *lock)
{
	return lock_type_of(lock->type)->role;
}

/* Only for a lock that the caller is using. */
struct lock_state lock_state(const struct lock *lock);
/* The `state` of a type that begins with a 32-bit word and names no holder. */
struct lock_state lock_state_of_word(const volatile void *address);
/* The `state` of a type that is a pthread mutex. */
struct lock_state lock_state_of_mutex(const volatile void *address);

/* For two locks at one address. The key of one without a mark may change while it is held. */
static inline bool locks_are_same(const struct lock *one, const struct lock *other)
{
	return one->key == other->key || one->traits & other->traits & TRAIT_UNMARKED;
}

/* Whether a thread that claims a lock in this mode must wait for one that holds it in that. */
static inline bool claims_conflict(uint32_t wanted, uint32_t held)
{
	return !(wanted & held & CLAIM_READ);
}
