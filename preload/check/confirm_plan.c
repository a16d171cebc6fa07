#include "preload/check/confirm_plan.h"

#include "preload/base/state_lock.h"
#include "preload/check/places.h"
#include "preload/record/outbox.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

struct plan *confirm_plan;
uint32_t plan_role_count;

static void note_module(module_id id)
{
	static bool noted[MODULES_MOST];
	if (!id || LOAD(noted[id]))
		return;
	STORE(noted[id], true);
	for (uint32_t i = 0; i < confirm_plan->module_count && i < PLAN_MODULES; i++) {
		struct plan_module *wanted = &confirm_plan->modules[i];
		if (wanted->name == place_of_module(id))
			wanted->loaded = true;
		else if (wanted->file == place_of_file(id))
			wanted->other_build_loaded = true;
	}
}

void plan_note_modules(stack_id id)
{
	const struct stack *stack = stack_get(id);
	for (uint32_t i = 0; i < stack->depth; i++)
		note_module(frame_module(stack->frames[i]));
}

static struct plan *map_plan(const char *path)
{
	long fd = SYSTEM(openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
	if (fd < 0)
		return NULL;
	long size = SYSTEM(lseek, fd, 0, SEEK_END);
	long address = size >= (long)sizeof(struct plan)
			       ? SYSTEM(mmap, 0, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)
			       : -1;
	SYSTEM(close, fd);
	if (address < 0)
		return NULL;
	struct plan *plan = (struct plan *)address;
	plan_role_count = LOAD(plan->role_count);
	if (plan->magic == CONFIRM_MAGIC && plan_role_count && plan_role_count <= PLAN_ROLES_MOST &&
	    plan_size(plan_role_count) == (size_t)size)
		return plan;
	SYSTEM(munmap, address, size);
	return NULL;
}

void plan_open(void)
{
	const char *path = secure_getenv(CONFIRM_VARIABLE);
	if (!path || !*path)
		return;
	if (!(confirm_plan = map_plan(path))) {
		outbox_notice("confirm",
			      "a process could not read the plan of lockloop confirm, so "
			      "its threads were not held back");
		return;
	}
	/* Those that are loaded later are met in stacks. */
	if (!state_lock())
		return;
	for (const struct link_map *map = _r_debug.r_map; map; map = map->l_next)
		note_module(module_containing((uintptr_t)map->l_ld));
	state_unlock();
}

static bool stack_fits(const struct acquisition *site, stack_id id)
{
	const struct stack *stack = stack_get(id);
	uint32_t depth = LOAD(site->depth);
	if (depth > stack->depth || depth > ACQUISITION_FRAMES)
		return false;
	for (uint32_t i = 0; i < depth; i++)
		if (place_of_frame(stack->frames[i]) != site->frames[i])
			return false;
	return true;
}

/* Without the state lock, any static lock passes for the one that the site names. */
static bool site_fits(const struct acquisition *site, const struct claim *claim,
		      bool has_state_lock)
{
	if (!stack_fits(site, claim->stack))
		return false;
	return !site->lock || (has_state_lock ? site->lock == place_of_data(claim->lock.address)
					      : address_is_static(claim->lock.address));
}

static bool fits(const struct thread *self, const struct claim *claim, const struct role *role,
		 enum stage stage, bool has_state_lock)
{
	if (stage == STAGE_MEETING)
		return confirm_plan->meets && role->arrivals >= role->skips &&
		       site_fits(&role->meeting, claim, has_state_lock);
	/* A wait that can give up is never part of a deadlock. */
	if (claim->mode & (CLAIM_TRY | CLAIM_TIMED) || self->held.top == self->held.base ||
	    !site_fits(&role->inner, claim, has_state_lock))
		return false;
	FOR_EACH_HELD (entry, &self->held)
		if (site_fits(&role->outer, &entry->claim, has_state_lock))
			return true;
	return false;
}

bool plan_fits(const struct thread *self, const struct claim *claim, uint32_t role,
	       enum stage stage)
{
	return fits(self, claim, &confirm_plan->roles[role], stage, true);
}

bool plan_may_concern(const struct thread *self, const struct claim *claim)
{
	for (uint32_t i = 0; i < plan_role_count; i++)
		if (fits(self, claim, &confirm_plan->roles[i], STAGE_INNER, false) ||
		    fits(self, claim, &confirm_plan->roles[i], STAGE_MEETING, false))
			return true;
	return false;
}

static void note_entry(struct acquisition *site, const struct claim *claim)
{
	const struct stack *stack = stack_get(claim->stack);
	uint32_t depth = stack->depth < ACQUISITION_FRAMES ? stack->depth : ACQUISITION_FRAMES;
	for (uint32_t i = 0; i < depth; i++)
		site->frames[i] = place_of_frame(stack->frames[i]);
	site->depth = depth;
	site->lock = place_of_data(claim->lock.address);
}

bool plan_note_arrival(const struct thread *self, const struct claim *claim, uint32_t number)
{
	struct role *role = &confirm_plan->roles[number];
	/* The threads of any other process may take part in a cycle of shared locks. */
	uint32_t threads = claim->lock.traits & (TRAIT_SHARED | TRAIT_MAYBE_SHARED)
				   ? PLAN_ROLES_MOST
				   : live_threads;
	if (threads > LOAD(confirm_plan->most_threads))
		STORE(confirm_plan->most_threads, threads);
	uint32_t earlier = role->arrivals++;
	FOR_EACH_HELD (entry, &self->held) {
		if (!earlier)
			note_entry(&role->entry, &entry->claim);
		break;
	}
	return earlier >= role->skips;
}
