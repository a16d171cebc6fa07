/* Short names for the compiler's extensions, and the units of time. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
/* For a loop's exit, where UNLIKELY's one in ten would add up to a likely one. */
#define RARELY(condition) __builtin_expect_with_probability(!!(condition), 1, 0.001)
#define INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define EXPORT __attribute__((visibility("default")))
/* On declarations of data, so that it is reached without the GOT. */
#define INTERNAL __attribute__((visibility("hidden")))
/* For a structure of up to a KB that every start-up writes. It then shares a page with the others,
 * and does not take a page fault of its own among the large tables. */
#define STARTUP_DATA __attribute__((section(".data")))
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Relaxed atomic access to a plain field that another thread may be using. */
#define LOAD(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#define STORE(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELAXED)

/* Times are in nanoseconds. */
#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)
