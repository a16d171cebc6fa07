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

static CORE_APART void rlock_slowly(struct rmlock *rm, struct rm_priotracker *tracker,
				    struct lockloop_rm_slot *refused)
{
	if (!core_rm_rlock_try_harder(rm, tracker, refused))
		core_rm_rlock_wait(rm, tracker, NULL);
}

void rm_rlock(struct rmlock *rm, struct rm_priotracker *tracker)
{
	struct lockloop_rm_slot *slot = core_rm_usual_slot();
	if (CORE_UNLIKELY(!slot || !core_rm_occupy(rm, tracker, slot)))
		rlock_slowly(rm, tracker, slot);
}

int rm_try_rlock(struct rmlock *rm, struct rm_priotracker *tracker)
{
	return core_rm_rlock_try(rm, tracker);
}

void rm_runlock(struct rmlock *rm, struct rm_priotracker *tracker)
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
