/* FreeBSD kernel code, compiled as C and as C++, that calls every function of <sys/rmlock.h>. */
#include <sys/param.h>

#include <sys/kernel.h>
#include <sys/lock.h>
#include <sys/rmlock.h>

#include <stdio.h>

static struct rmlock routes, names, hooks;
static int ready;

__attribute__((constructor)) static void start_early(void)
{
	ready = routes.name && names.name && hooks.name;
}

RM_SYSINIT(routes, &routes, "routes");
RM_SYSINIT(names, &names, "names", LO_RECURSABLE);
RM_SYSINIT_FLAGS(hooks, &hooks, "hooks", RM_SLEEPABLE | RM_NOWITNESS);

int main(void)
{
	struct rmlock local;
	struct rm_priotracker outer, inner;
	rm_rlock(&names, &outer);
	int again = rm_try_rlock(&names, &inner);
	rm_assert(&names, RA_RLOCKED | RA_RECURSED);
	rm_runlock(&names, &inner);
	rm_runlock(&names, &outer);

	rm_init(&local, "local");
	rm_destroy(&local);
	rm_init_flags(&local, "local", RM_DUPOK | RM_NEW);
	rm_wlock(&local);
	int owned = rm_wowned(&local);
	rm_wunlock(&local);
	rm_destroy(&local);
	printf("ready %d, again %d, owned %d\n", ready, again, owned);
	return 0;
}
