/* C11 threads. glibc's versions call its pthread code directly, past the wrappers. */
#include "preload/base/real.h"
#include "preload/intercept/cond.h"
#include "preload/intercept/mutex.h"
#include "preload/intercept/once.h"
#include "preload/intercept/thread.h"

#include <errno.h>

static LOCK_TYPE(mtx_type, .name = "mtx", MUTEX_DESCRIPTOR);
#define LOCK_MTX lock_type_id(&mtx_type)

static int status_of(int error)
{
	switch (error) {
	case 0:
		return thrd_success;
	case ENOMEM:
		return thrd_nomem;
	case ETIMEDOUT:
		return thrd_timedout;
	case EBUSY:
		return thrd_busy;
	default:
		return thrd_error;
	}
}

static pthread_mutex_t *as_mutex(mtx_t *mtx)
{
	return (pthread_mutex_t *)mtx;
}

EXPORT int mtx_init(mtx_t *mtx, int type)
{
	mutex_will_init(as_mutex(mtx), LOCK_MTX, CALLER);
	int status = real.mtx_init(mtx, type);
	if (status == thrd_success)
		mutex_did_init(as_mutex(mtx), LOCK_MTX, CALLER);
	return status;
}

EXPORT void mtx_destroy(mtx_t *mtx)
{
	mutex_destroy(as_mutex(mtx), LOCK_MTX, CALLER);
}

EXPORT int mtx_lock(mtx_t *mtx)
{
	return status_of(mutex_lock(as_mutex(mtx), LOCK_MTX, NO_DEADLINE, CALLER));
}

EXPORT int mtx_timedlock(mtx_t *mtx, const struct timespec *until)
{
	return status_of(mutex_lock(as_mutex(mtx), LOCK_MTX,
				    (struct deadline){CLOCK_REALTIME, until}, CALLER));
}

EXPORT int mtx_trylock(mtx_t *mtx)
{
	return status_of(mutex_trylock(as_mutex(mtx), LOCK_MTX, CALLER));
}

EXPORT int mtx_unlock(mtx_t *mtx)
{
	return status_of(mutex_unlock(as_mutex(mtx), LOCK_MTX, CALLER));
}

static int wait_on(cnd_t *cond, mtx_t *mtx, const struct timespec *until, struct caller caller)
{
	struct cond_call call = {(pthread_cond_t *)cond, as_mutex(mtx), LOCK_MTX,
				 .deadline = {CLOCK_REALTIME, until}};
	return status_of(cond_wait(call, caller));
}

EXPORT int cnd_init(cnd_t *cond)
{
	return status_of(cond_init((pthread_cond_t *)cond, NULL, CALLER));
}

EXPORT void cnd_destroy(cnd_t *cond)
{
	cond_destroy((pthread_cond_t *)cond, CALLER);
}

EXPORT int cnd_wait(cnd_t *cond, mtx_t *mtx)
{
	return wait_on(cond, mtx, NULL, CALLER);
}

EXPORT int cnd_timedwait(cnd_t *cond, mtx_t *mtx, const struct timespec *until)
{
	return wait_on(cond, mtx, until, CALLER);
}

EXPORT int cnd_signal(cnd_t *cond)
{
	return status_of(cond_signal((pthread_cond_t *)cond, false, CALLER));
}

EXPORT int cnd_broadcast(cnd_t *cond)
{
	return status_of(cond_signal((pthread_cond_t *)cond, true, CALLER));
}

EXPORT void call_once(once_flag *flag, void (*routine)(void))
{
	if (!(__atomic_load_n(&flag->__data, __ATOMIC_ACQUIRE) & ONCE_DONE))
		once_run(&flag->__data, routine, CALLER);
}

static int run_c11_thread(void *start)
{
	return (int)(intptr_t)thread_start_run(start);
}

EXPORT int thrd_create(thrd_t *thread, thrd_start_t routine, void *argument)
{
	struct thread_start *start = thread_start_new(
		(struct thread_start){.c11_routine = routine, .argument = argument}, CALLER);
	if (!start)
		return real.thrd_create(thread, routine, argument);
	int status = real.thrd_create(thread, run_c11_thread, start);
	if (status != thrd_success)
		thread_start_free(start);
	return status;
}

EXPORT int thrd_join(thrd_t thread, int *result)
{
	void *value = NULL;
	int error = thread_join(thread, &value, CALLER);
	if (result)
		*result = (int)(intptr_t)value;
	return status_of(error);
}

EXPORT int tss_create(tss_t *key, tss_dtor_t destructor)
{
	return status_of(pthread_key_create(key, destructor));
}
