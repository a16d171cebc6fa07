/* Direct system calls. They keep errno, are no cancellation points, and cannot be interposed. */
#pragma once

#include "common/compiler.h"
#include "core/kernel.h"
#include "preload/base/sandbox.h"

#include <linux/futex.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

/* Returns the result, or a negated error number: -EPERM if the program's filter forbids the call.
 */
#define SYSTEM(name, ...) SANDBOX_CALL(SYS_##name, __VA_ARGS__)

/* Bit n - 1 stands for signal n, as in the kernel. */
typedef uint64_t signal_bits;

static inline signal_bits signal_bit(int number)
{
	return UINT64_C(1) << (number - 1);
}

static inline struct timespec timespec_of(int64_t nanoseconds)
{
	return (struct timespec){nanoseconds / SECOND, nanoseconds % SECOND};
}

/* Saturates, so that a deadline of "never" stays in the future. */
static inline int64_t nanoseconds_of(const struct timespec *time)
{
	if (time->tv_sec < 0)
		return 0;
	return time->tv_sec < INT64_MAX / SECOND - 1 ? time->tv_sec * SECOND + time->tv_nsec
						     : INT64_MAX;
}

static inline uint64_t mix_bits(uint64_t value)
{
	value = (value ^ value >> 32) * UINT64_C(0xd6e8feb86659fd93);
	value = (value ^ value >> 32) * UINT64_C(0xd6e8feb86659fd93);
	return value ^ value >> 32;
}

/* A number below `count`. The high bits of this product spread the objects of an array evenly,
 * whatever its stride. */
INLINE uint32_t address_bucket(const volatile void *address, uint64_t count)
{
	return (uint32_t)(((uintptr_t)address * UINT64_C(0x9e3779b97f4a7c15) >> 32) * count >> 32);
}

INLINE void prefetch_to_write(const void *address)
{
#if defined __x86_64__
	__asm__("prefetchw %0" : : "m"(*(const char *)address));
#else
	__builtin_prefetch(address, 1);
#endif
}

int64_t clock_now(clockid_t clock);
void system_sleep(int64_t nanoseconds);
long futex_sleep(const volatile void *word, uint32_t expected, int64_t nanoseconds);
void futex_wake(const volatile void *word, int count);
/* Zeroed private memory, or NULL. */
void *system_map(size_t size);
/* Changes the thread's mask as sigprocmask does, and returns the old one. */
signal_bits signals_change(int how, signal_bits set);
bool memory_is_readable(uintptr_t address);
/* Compares a word that may be unmapped: 0 if it is equal, -EAGAIN if it is not, or -EFAULT. */
long word_compare(const volatile uint32_t *word, uint32_t value);
/* Copies memory that may be unmapped, from this process or another. 0 or a negated error. */
long memory_copy_from(int32_t pid, void *to, const volatile void *from, size_t size);
bool thread_id_exists(int32_t tid);
