#include "preload/state/foreign.h"

#include "preload/base/proc.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

/* The start of a library holds its build id, so equal starts mean equal layouts. */
enum { MIRRORS = 32, COMPARED_BYTES = 1024, HELD_MOST = 64, PAGE = 4096 };

struct mirror {
	int32_t tid, pid;
	bool watched;
	uintptr_t shift; /* from an address in this library to the same one there */
	struct held held[HELD_MOST];
	struct thread *thread;
};

extern const char __ehdr_start[] INTERNAL;

static struct mirror *mirrors[MIRRORS];
static unsigned next_mirror;
bool foreign_was_refused;

static bool fetch(const struct mirror *mirror, void *to, const volatile void *from, size_t size)
{
	return memory_copy_from(mirror->tid, to, from, size) == 0;
}

static bool fetch_global(const struct mirror *mirror, void *to, const void *own, size_t size)
{
	return fetch(mirror, to, (const void *)((uintptr_t)own + mirror->shift), size);
}

static void locate_library(struct mirror *mirror)
{
	static char start[COMPARED_BYTES];

	uintptr_t address;
	char probe = 0;
	foreign_was_refused |= memory_copy_from(mirror->tid, &probe, &probe, 1) == -EPERM;
	if (!proc_find_library(mirror->tid, "liblockloop.so", &mirror->pid, &address))
		return;
	mirror->shift = address - (uintptr_t)__ehdr_start;
	mirror->watched = fetch_global(mirror, start, __ehdr_start, sizeof start) &&
			  memcmp(start, __ehdr_start, sizeof start) == 0;
}

static struct mirror *mirror_of(int32_t tid)
{
	for (unsigned i = 0; i < MIRRORS; i++)
		if (mirrors[i] && mirrors[i]->tid == tid)
			return mirrors[i];
	struct mirror **slot = &mirrors[next_mirror++ % MIRRORS];
	if (!*slot && !(*slot = arena_take(sizeof **slot)))
		return NULL;
	struct mirror *mirror = *slot;
	if (!mirror->thread &&
	    !(mirror->thread = arena_take(offsetof(struct thread, mask_checked_at))))
		return NULL;
	mirror->tid = tid;
	mirror->watched = false;
	locate_library(mirror);
	return mirror;
}

static const struct thread *fetch_record(const struct mirror *mirror, struct thread *copy)
{
	const struct thread *remote = NULL;
	fetch_global(mirror, (void *)&remote, tid_bucket(mirror->tid), sizeof(void *));
	for (int steps = 0; remote && steps < 1000; steps++, remote = copy->next_with_tid) {
		if (!fetch(mirror, copy, remote, offsetof(struct thread, mask_checked_at)))
			return NULL;
		if (copy->info.tid == mirror->tid)
			return remote;
	}
	return NULL;
}

struct thread *foreign_thread(int32_t tid)
{
	struct mirror *mirror = mirror_of(tid);
	if (!mirror || !mirror->watched)
		return NULL;
	struct thread *copy = mirror->thread;
	const struct thread *remote = fetch_record(mirror, copy);
	size_t count = (size_t)(copy->held.top - copy->held.base);
	count = count < HELD_MOST ? count : HELD_MOST;
	uint32_t sequence = 0;
	if (!remote ||
	    (count &&
	     !fetch(mirror, mirror->held, copy->held.top - count, count * sizeof(struct held))) ||
	    !fetch(mirror, &sequence, &remote->wait.sequence, sizeof sequence)) {
		/* It may have run another program since, or its id may be another thread's now. */
		mirror->tid = 0;
		return NULL;
	}
	if (sequence != copy->wait.sequence)
		copy->wait.sequence = 0;
	copy->held = (struct held_list){.base = mirror->held, .top = mirror->held + count};
	copy->info.name[sizeof copy->info.name - 1] = '\0';
	copy->foreign = true;
	return copy;
}

bool foreign_thread_is_gone(int32_t tid)
{
	/* Unlike kill, this also knows a zombie for dead. */
	char probe = 0;
	return memory_copy_from(tid, &probe, &probe, 1) == -ESRCH;
}

bool thread_holds_shared(const struct thread *thread, const struct lock *lock, struct claim *claim)
{
	FOR_EACH_HELD (entry, &thread->held) {
		*claim = entry->claim;
		if (claim->lock.traits & (TRAIT_SHARED | TRAIT_MAYBE_SHARED) &&
		    ((uintptr_t)claim->lock.address ^ (uintptr_t)lock->address) % PAGE == 0)
			return true;
	}
	return false;
}

static module_id import_module(const struct mirror *mirror, module_id id)
{
	static char path[PATH_MAX];
	const struct module *remote;
	struct module module;
	if (!id || !fetch_global(mirror, (void *)&remote, &modules[id], sizeof(void *)) ||
	    !fetch(mirror, &module, remote, sizeof module))
		return 0;
	/* The path may end just before unmapped memory, and then the copy stops there. */
	memset(path, 0, sizeof path);
	fetch(mirror, path, remote->path, sizeof path - 1);
	return module_import(&module, path);
}

static stack_id import_stack(const struct mirror *mirror, stack_id id)
{
	static frame_word frames[STACK_DEPTH_MOST];
	struct stack **chunk, *remote, head;
	if (!id || id / STACK_CHUNK >= COUNT_OF(stack_chunks) ||
	    !fetch_global(mirror, (void *)&chunk, &stack_chunks[id / STACK_CHUNK],
			  sizeof(void *)) ||
	    !fetch(mirror, (void *)&remote, chunk + id % STACK_CHUNK, sizeof(void *)) ||
	    !fetch(mirror, &head, remote, sizeof head) || head.depth > STACK_DEPTH_MOST ||
	    !fetch(mirror, frames, remote->frames, head.depth * sizeof *frames))
		return 0;
	for (frame_word *frame = frames; frame < frames + head.depth; frame++)
		*frame = frame_of(frame_pc(*frame), import_module(mirror, frame_module(*frame))) |
			 (*frame & FRAME_EXACT);
	return stack_intern(frames, head.depth, head.flags);
}

stack_id thread_stack(const struct thread *thread, stack_id stack)
{
	if (!thread->foreign)
		return stack;
	for (unsigned i = 0; i < MIRRORS; i++)
		if (mirrors[i] && mirrors[i]->thread == thread)
			return import_stack(mirrors[i], stack);
	return 0;
}

struct thread_info thread_info(const struct thread *thread)
{
	struct thread_info info = thread->info;
	info.created = thread_stack(thread, info.created);
	return info;
}
