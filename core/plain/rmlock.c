/* liblockcore's entry points for <lockloop/rmlock.h>. liblockloop has checked ones in their place.
 */
#include "core/rmlock.h"

void rm_init(struct rmlock *rm, const char *name)
{
	core_rm_init(rm, name, 0);
}

void rm_init_flags(struct rmlock *rm, const char *name, int opts)
{
	core_rm_init(rm, name, opts);
}

void rm_destroy(struct rmlock *rm)
{
	core_rm_destroy(rm);
}

void(rm_rlock)(struct rmlock *rm, struct rm_priotracker *tracker)
{
	if (!core_rm_rlock_try(rm, tracker))
		core_rm_rlock_wait(rm, tracker, NULL);
	/* The record exists by now, so a switch to fences either shows here or marks its slot. */
	bool light = CORE_LOAD(&core_barrier_method, SEQ_CST) == CORE_BARRIER_MEMBARRIER;
	lockloop_rm_usual = light ? core_rm_reader->slots : NULL;
}

int rm_try_rlock(struct rmlock *rm, struct rm_priotracker *tracker)
{
	return core_rm_rlock_try(rm, tracker);
}

void(rm_runlock)(struct rmlock *rm, struct rm_priotracker *tracker)
{
	core_rm_rlock_release(rm, tracker);
}

void rm_wlock(struct rmlock *rm)
{
	core_rm_wlock_wait(rm, NULL);
}

void rm_wunlock(struct rmlock *rm)
{
	core_rm_wlock_release(rm);
}

int rm_wowned(const struct rmlock *rm)
{
	return core_rm_wowned(rm);
}

/* As in a FreeBSD kernel without INVARIANTS, a release build tests no assertion. The call stays,
 * so that preloading the checker can. */
void rm_assert(const struct rmlock *rm, int what)
{
	(void)rm;
	(void)what;
}
