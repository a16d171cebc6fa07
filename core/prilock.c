#include "core/prilock.h"

#include "core/kernel.h"

#include <errno.h>
#include <lockloop/lock.h>
#include <sched.h>
#include <sys/resource.h>

enum { HIGHEST_PRIORITY = 99 };

struct schedule {
	int policy;
	struct sched_param param;
};

int core_prilock;

/* A signal handler may lock between any two steps. `depth` is raised before the priority and
 * lowered after it, so that a handler never saves the boosted schedule as the original. */
static CORE_THREAD_LOCAL struct schedule original;
static CORE_THREAD_LOCAL volatile unsigned depth;

static bool adopt(struct schedule schedule)
{
	return CORE_SYSCALL(SYS_sched_setscheduler, 0, schedule.policy, &schedule.param) == 0;
}

static bool raise_to(int priority)
{
	original.policy = (int)CORE_SYSCALL(SYS_sched_getscheduler, 0);
	if (original.policy < 0 || CORE_SYSCALL(SYS_sched_getparam, 0, &original.param) < 0)
		return false;
	int reset = original.policy & SCHED_RESET_ON_FORK;
	if (original.policy - reset == SCHED_DEADLINE || original.param.sched_priority > priority)
		return false;
	return adopt((struct schedule){SCHED_FIFO | reset, {priority}});
}

bool core_boost(int priority)
{
	if (depth++ > 0 || raise_to(priority))
		return true;
	depth--;
	return false;
}

void core_unboost(void)
{
	if (depth == 1)
		adopt(original);
	if (depth > 0)
		depth--;
}

static bool is_allowed(int priority)
{
	if (priority <= 0 || !core_boost(priority))
		return false;
	core_unboost();
	return true;
}

static int highest_allowed(void)
{
	if (is_allowed(HIGHEST_PRIORITY))
		return HIGHEST_PRIORITY;
	struct rlimit limit = {0};
	CORE_SYSCALL(SYS_prlimit64, 0, RLIMIT_RTPRIO, NULL, &limit);
	int priority = limit.rlim_cur < HIGHEST_PRIORITY ? (int)limit.rlim_cur : 0;
	return is_allowed(priority) ? priority : 0;
}

int lockloop_prilock(int on)
{
	int priority = on ? highest_allowed() : 0;
	if (on && !priority) {
		errno = EPERM;
		return -1;
	}
	CORE_STORE(&core_prilock, priority, RELAXED);
	return 0;
}
