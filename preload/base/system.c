#include "preload/base/system.h"

#include "preload/base/real.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/uio.h>

int64_t clock_now(clockid_t clock)
{
	struct timespec now = {0};
	if (real_clock_gettime)
		real_clock_gettime(clock, &now);
	else
		SYSTEM(clock_gettime, clock, &now);
	return now.tv_sec * SECOND + now.tv_nsec;
}

void system_sleep(int64_t nanoseconds)
{
	struct timespec time = timespec_of(nanoseconds);
	SYSTEM(clock_nanosleep, CLOCK_MONOTONIC, 0, &time);
}

long futex_sleep(const volatile void *word, uint32_t expected, int64_t nanoseconds)
{
	struct timespec time = timespec_of(nanoseconds);
	return SYSTEM(futex, word, FUTEX_WAIT_PRIVATE, expected, &time);
}

void futex_wake(const volatile void *word, int count)
{
	SYSTEM(futex, word, FUTEX_WAKE_PRIVATE, count);
}

void *system_map(size_t size)
{
	long address = SYSTEM(mmap, 0, size, PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
	return address < 0 ? NULL : (void *)address;
}

signal_bits signals_change(int how, signal_bits set)
{
	signal_bits old = 0;
	SYSTEM(rt_sigprocmask, how, &set, &old, sizeof set);
	return old;
}

/* The kernel reads the set before it rejects `how`, and no sandbox forbids this call. */
bool memory_is_readable(uintptr_t address)
{
	address &= ~(uintptr_t)7;
	return address && SYSTEM(rt_sigprocmask, -1, address, 0, sizeof(signal_bits)) != -EFAULT;
}

/* A requeue of no waiters has the kernel compare a word and do nothing else. Sandboxes allow it. */
long word_compare(const volatile uint32_t *word, uint32_t value)
{
	uint32_t unused;
	long result = SYSTEM(futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, &unused, value);
	return result == -EAGAIN || result == -EFAULT ? result : 0;
}

long memory_copy_from(int32_t pid, void *to, const volatile void *from, size_t size)
{
	struct iovec local = {to, size}, remote = {(void *)(uintptr_t)from, size};
	long got = SYSTEM(process_vm_readv, pid, &local, 1, &remote, 1);
	if (got < 0)
		return got;
	return (size_t)got == size ? 0 : -EFAULT;
}

bool thread_id_exists(int32_t tid)
{
	return SYSTEM(tgkill, SYSTEM(getpid, 0), tid) != -ESRCH;
}
