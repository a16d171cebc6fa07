/* liblockcore's entry points for <lockloop/lock.h>. liblockloop has checked ones in their place. */
#include "core/rendez.h"
#include "core/rwlock.h"
#include "core/sem.h"
#include "core/spin.h"

#define CALLER ((uintptr_t)__builtin_return_address(0))

static CORE_APART void lock_slowly(Lock *l, enum core_lock_mode mode, uintptr_t pc)
{
	if (core_lock_held(l) || !core_lock_try(l, mode, pc))
		core_lock_wait(l, mode, pc, NULL);
}

void lock(Lock *l)
{
	if (!core_lock_try_quickly(l, CALLER))
		lock_slowly(l, CORE_LOCK_PLAIN, CALLER);
}

int canlock(Lock *l)
{
	return core_lock_try(l, CORE_LOCK_PLAIN, CALLER);
}

void unlock(Lock *l)
{
	core_lock_release(l, CORE_LOCK_PLAIN);
}

void ilock(Lock *l)
{
	core_splhi();
	lock_slowly(l, CORE_LOCK_ILOCK, CALLER);
}

void iunlock(Lock *l)
{
	core_lock_release(l, CORE_LOCK_ILOCK);
}

void qlock(QLock *l)
{
	if (!core_qlock_try(l))
		core_qlock_wait(l, NULL);
}

int canqlock(QLock *l)
{
	return core_qlock_try(l);
}

void qunlock(QLock *l)
{
	core_qlock_release(l);
}

void rlock(RWLock *l)
{
	if (!core_rlock_try(l))
		core_rlock_wait(l, NULL);
}

int canrlock(RWLock *l)
{
	return core_rlock_try(l);
}

void runlock(RWLock *l)
{
	core_rlock_release(l);
}

void wlock(RWLock *l)
{
	if (!core_wlock_try(l))
		core_wlock_wait(l, NULL);
}

int canwlock(RWLock *l)
{
	return core_wlock_try(l);
}

void wunlock(RWLock *l)
{
	core_wlock_release(l);
}

void rsleep(Rendez *r)
{
	QLock *q = r->l;
	uint32_t ticket = core_rendez_enter(r);
	core_qlock_release(q);
	core_rendez_wait(r, ticket, NULL);
	if (!core_qlock_try(q))
		core_qlock_wait(q, NULL);
	core_rendez_leave(r);
}

int rwakeup(Rendez *r)
{
	return core_rendez_wake(r, 1);
}

int rwakeupall(Rendez *r)
{
	return core_rendez_wake(r, INT_MAX);
}

int semacquire(long *addr, int block)
{
	int result = core_sem_try(addr);
	return result || !block ? result : core_sem_wait(addr, CORE_SEM_FOREVER, NULL);
}

int tsemacquire(long *addr, unsigned long ms)
{
	int result = core_sem_try(addr);
	return result || !ms ? result : core_sem_wait(addr, ms, NULL);
}

long semrelease(long *addr, long count)
{
	return core_sem_release(addr, count);
}
