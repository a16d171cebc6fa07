#include "preload/check/makers.h"

#include "preload/base/map.h"
#include "preload/stack/cfi.h"
#include "preload/stack/module.h"

#include <gnu/libc-version.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

uintptr_t function_start(uintptr_t return_address)
{
	struct cfi_rule rule;
	uintptr_t start;
	return cfi_find(return_address - 1, &rule, &start) ? start : 0;
}

bool stack_is_in_exit(stack_id id)
{
	/* exit only calls the function that does the work, so it is short. */
	enum { EXIT_BYTES_MOST = 256 };
	const struct stack *stack = stack_get(id);
	for (uint32_t i = 0; i < stack->depth; i++) {
		uintptr_t pc = frame_pc(stack->frames[i]);
		if (pc - (uintptr_t)exit < EXIT_BYTES_MOST && function_start(pc) == (uintptr_t)exit)
			return true;
	}
	return false;
}

#ifdef __x86_64__

enum { CALL = 0xe8, INDIRECT = 0xff, CALL_THROUGH_GOT = 0x15, JUMP_THROUGH_GOT = 0x25, BND = 0xf2 };
enum { SCANNED_MOST = 1 << 16 };

/* The address that the 32-bit displacement at `at` stands for. */
static const uint8_t *displaced(const uint8_t *at)
{
	int32_t displacement;
	memcpy(&displacement, at, sizeof displacement);
	return at + sizeof displacement + displacement;
}

static bool is_readable(const uint8_t *at, size_t size)
{
	return memory_is_readable((uintptr_t)at) && memory_is_readable((uintptr_t)at + size - 1);
}

static uintptr_t through_got(const uint8_t *slot)
{
	uintptr_t target = 0;
	if (is_readable(slot, sizeof target))
		memcpy(&target, slot, sizeof target);
	return target;
}

static uintptr_t past_plt(const uint8_t *target)
{
	static const uint8_t endbr64[] = {0xf3, 0x0f, 0x1e, 0xfa};
	if (!is_readable(target, 16))
		return 0;
	const uint8_t *at = target + (memcmp(target, endbr64, sizeof endbr64) ? 0 : sizeof endbr64);
	at += *at == BND;
	return at[0] == INDIRECT && at[1] == JUMP_THROUGH_GOT ? through_got(displaced(at + 2))
							      : (uintptr_t)target;
}

static bool may_allocate(uintptr_t target)
{
	/* Any byte may look like a call, but then its target is not the start of a function. */
	if (!target || function_start(target + 1) != target)
		return false;
	const uintptr_t allocators[] = {(uintptr_t)malloc,         (uintptr_t)calloc,
					(uintptr_t)realloc,        (uintptr_t)aligned_alloc,
					(uintptr_t)posix_memalign, (uintptr_t)mmap};
	for (size_t i = 0; i < COUNT_OF(allocators); i++)
		if (target == allocators[i] || target == past_plt((const uint8_t *)allocators[i]))
			return true;
	module_id module = module_containing(target);
	return module != module_containing((uintptr_t)gnu_get_libc_version()) &&
	       module != module_containing((uintptr_t)may_allocate);
}

static bool scan(uintptr_t return_address)
{
	uintptr_t start = function_start(return_address);
	if (!start || return_address - start > SCANNED_MOST)
		return true;
	/* The call that returns to `return_address` itself does not count. */
	for (const uint8_t *at = (const uint8_t *)start; (uintptr_t)at + 6 < return_address; at++) {
		if (at[0] == CALL && may_allocate(past_plt(displaced(at + 1))))
			return true;
		if (at[0] == INDIRECT && at[1] == CALL_THROUGH_GOT &&
		    may_allocate(through_got(displaced(at + 2))))
			return true;
	}
	return false;
}

bool function_allocates_before(uintptr_t return_address)
{
	enum { UNKNOWN, NO, YES };
	static struct map answers;
	uint32_t *answer = map_insert(&answers, return_address);
	if (answer && *answer == UNKNOWN)
		*answer = scan(return_address) ? YES : NO;
	return !answer || *answer == YES;
}

#else

bool function_allocates_before(uintptr_t return_address)
{
	(void)return_address;
	return true;
}

#endif
