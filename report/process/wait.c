#include "report/process/wait.h"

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
};

const struct wait_traits *wait_traits(enum wait_type type)
{
	return &traits[type];
}
