#include "report/process/wait.h"

#include "report/base/memory.h"

#include <stdlib.h>
#include <string.h>

static const struct wait_traits traits[] = {
	[WAIT_NONE] = {.name = "nothing"},
	[WAIT_FUTEX] = {.name = "futex", .signal_safe = true},
	[WAIT_JOIN] = {.name = "thread"},
	[WAIT_MUTEX] = {.name = "mutex", .is_lock = true},
	[WAIT_MTX] = {.name = "mtx", .is_lock = true},
	[WAIT_RWLOCK] = {.name = "rwlock", .is_lock = true},
	[WAIT_SPIN_LOCK] = {.name = "spin lock", .is_lock = true},
	[WAIT_ONCE] = {.name = "once", .is_lock = true},
	[WAIT_INITIALIZER] = {.name = "static initializer", .is_lock = true},
	[WAIT_STREAM] = {.name = "stream lock", .is_lock = true},
	[WAIT_LIBC_LOCK] = {.name = "libc lock", .is_lock = true},
	[WAIT_CONDITION] = {.name = "condition variable"},
	[WAIT_SEMAPHORE] = {.name = "semaphore", .signal_safe = true},
	[WAIT_BARRIER] = {.name = "barrier"},
	[WAIT_LOCK] = {.name = "Lock", .is_lock = true},
	[WAIT_QLOCK] = {.name = "QLock", .is_lock = true, .anyone_frees = true},
	[WAIT_PLAN9_RWLOCK] = {.name = "RWLock", .is_lock = true, .anyone_frees = true},
	[WAIT_RMLOCK] = {.name = "rmlock", .is_lock = true},
	[WAIT_RENDEZ] = {.name = "Rendez"},
	[WAIT_LOADER_LOCK] = {.name = "loader lock", .is_lock = true},
	[WAIT_CONDITION_DESTROY] = {.name = "condition variable"},
	[WAIT_GIL] = {.name = "interpreter lock", .is_lock = true},
	[WAIT_PYTHON_LOCK] = {.name = "threading.Lock",
			      .is_lock = true,
			      .anyone_frees = true,
			      .signal_safe = true},
	[WAIT_OTHER_LOCK] = {.name = "lock", .is_lock = true},
	[WAIT_OTHER_EVENT] = {.name = "event"},
};

const struct wait_traits *wait_traits(enum wait_type type)
{
	return &traits[type];
}

enum wait_type wait_type_named(const char *name)
{
	for (enum wait_type type = WAIT_FUTEX; type < WAIT_OTHER_LOCK; type++)
		if (strcmp(traits[type].name, name) == 0)
			return type;
	return WAIT_NONE;
}

const char *wait_kind(const struct wait *wait)
{
	return *wait->kind ? wait->kind : traits[wait->type].name;
}

enum wait_ender wait_ender(const struct wait *wait, bool catches_signals)
{
	if (!wait_is_firm(wait) || (wait->signal_ends && catches_signals))
		return ENDER_OUTSIDE;
	if (wait->shared)
		return ENDER_SHARERS;
	bool needs_holders = traits[wait->type].is_lock || wait->type == WAIT_JOIN;
	return needs_holders && wait->holder_count && !wait->any_releases ? ENDER_HOLDERS
									  : ENDER_PROCESS;
}

struct holder *wait_add_holder(struct wait *wait, pid_t tid)
{
	for (uint32_t i = 0; i < wait->holder_count; i++)
		if (wait->holders[i].tid == tid)
			return &wait->holders[i];
	wait->holders = room_for_next(wait->holders, wait->holder_count, sizeof *wait->holders);
	wait->holders[wait->holder_count] = (struct holder){.tid = tid};
	return &wait->holders[wait->holder_count++];
}

static void free_parts(struct wait *wait)
{
	for (uint32_t i = 0; i < wait->holder_count; i++)
		free(wait->holders[i].taken.frames);
	free(wait->holders);
	free(wait->woken.stack.frames);
	free(wait->taken.stack.frames);
}

void wait_free(struct wait *wait)
{
	if (wait->retake)
		free_parts(wait->retake);
	free(wait->retake);
	free_parts(wait);
	*wait = (struct wait){0};
}
