/* A program with its own allocator behind a plain mutex: if the checker allocated, it would show.
 */
#include "tests/host/host.h"

#include <stdlib.h>
#include <string.h>

enum { HEADER = 16 };

static pthread_mutex_t heap_lock;
static _Alignas(HEADER) char heap[1 << 22];
static size_t used;
static void (*while_locked)(void);

static FRAME void *allocate(size_t size)
{
	take(&heap_lock);
	size_t *header = (size_t *)(void *)(heap + used);
	used += HEADER + (size + HEADER - 1) / HEADER * HEADER;
	CHECK(used <= sizeof heap);
	*header = size;
	if (while_locked)
		while_locked();
	release(&heap_lock);
	return (char *)header + HEADER;
}

void *malloc(size_t size)
{
	return allocate(size);
}

void *calloc(size_t count, size_t size)
{
	return allocate(count * size);
}

void *realloc(void *old, size_t size)
{
	void *block = allocate(size);
	size_t kept = old ? *(size_t *)(void *)((char *)old - HEADER) : 0;
	return kept ? memcpy(block, old, kept < size ? kept : size) : block;
}

void free(void *block)
{
	(void)block;
}

SCENARIO(checker_never_allocates, NAMED_INVERSION, ERROR("bad-unlock"))
{
	nest_new_locks();
	invert();
	unlock_a_free_mutex();
	CHECK(used == 0);
}

static void take_left_briefly(void)
{
	take(&left);
	release(&left);
}

SCENARIO(inversion_inside_the_allocator, INVERSION, SHOWS("heap_lock"),
	 STACK("take take_left_briefly allocate"))
{
	nest(&left, &heap_lock);
	while_locked = take_left_briefly;
	allocate(1);
}

static void allocate_again(void)
{
	allocate(1);
}

SCENARIO(relock_inside_the_allocator, ERROR("recursive-lock"), HANGS,
	 STACK("allocate allocate_again allocate"))
{
	while_locked = allocate_again;
	allocate(1);
}
