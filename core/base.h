/* What every core is written with. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CORE_HIDDEN __attribute__((visibility("hidden")))
/* The default TLS model costs a call, and that call may allocate. */
#define CORE_THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
/* Keeps a slow path out of its caller, which then needs no stack frame. */
#define CORE_APART __attribute__((noinline))
#define CORE_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define CORE_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* The public types have plain members, for C++, so <stdatomic.h> does not apply to them. */
#define CORE_LOAD(word, order) __atomic_load_n(word, __ATOMIC_##order)
#define CORE_STORE(word, value, order) __atomic_store_n(word, value, __ATOMIC_##order)
#define CORE_SWAP(word, value, order) __atomic_exchange_n(word, value, __ATOMIC_##order)
#define CORE_FETCH_ADD(word, value, order) __atomic_fetch_add(word, value, __ATOMIC_##order)
#define CORE_FETCH_SUB(word, value, order) __atomic_fetch_sub(word, value, __ATOMIC_##order)
#define CORE_CAS(word, expected, value, order)                                      \
	__atomic_compare_exchange_n(word, expected, value, false, __ATOMIC_##order, \
				    __ATOMIC_RELAXED)

/* State words name a thread in their low bits. Linux allows ids of 22 bits at most. */
#define CORE_TID_MASK UINT32_C(0x0fffffff)

/* What a release found. Only the checker cares. */
enum core_status {
	CORE_OK,
	CORE_WAS_FREE,      /* nothing was changed */
	CORE_WRONG_MODE,    /* read against write: nothing changed; ilock against lock: released */
	CORE_WRONG_THREAD,  /* an rmlock that only others hold: nothing was changed */
	CORE_WRONG_TRACKER, /* one of the caller's read holds was released all the same */
	CORE_STILL_HELD,    /* rm_destroy of a held lock: nothing was changed */
};

/* Idles for roughly 20 ns a pause, without touching memory. */
static inline void core_pause(unsigned pauses)
{
	while (pauses--)
#ifdef __x86_64__
		__builtin_ia32_pause();
#else
		__asm__ volatile("isb");
#endif
}
