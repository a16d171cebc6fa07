#include "preload/intercept/sentinel.h"

#include "common/glibc.h"
#include "preload/base/real.h"
#include "preload/events/checker.h"
#include "preload/state/thread.h"

#include <errno.h>
#include <sys/resource.h>

pthread_cond_t *_Atomic sentinel_cond;

/* All sequentially consistent: each side writes its own word and then reads the other's. */
static struct {
	_Atomic int32_t tid;
	pthread_mutex_t *_Atomic mutex;
	_Atomic uint32_t signallers;
	_Atomic uint32_t peekers; /* they read the mutex, which must outlive that */
	_Atomic int64_t last_signal;
} post;

void sentinel_forked(void)
{
	sentinel_cond = NULL;
	post.mutex = NULL;
	post.tid = 0;
	post.signallers = post.peekers = 0;
}

void sentinel_resign(void)
{
	if (!checker.self || post.tid != checker.self->info.tid)
		return;
	sentinel_cond = NULL;
	post.mutex = NULL;
	while (post.peekers)
		system_sleep(MILLISECOND / 100);
	post.tid = 0;
}

/* How often the thread has gone to sleep, apart from going back to it after a signal handler. */
static long sleeps(void)
{
	struct rusage usage = {0};
	SYSTEM(getrusage, RUSAGE_THREAD, &usage);
	return usage.ru_nvcsw - (long)checker.self->handlers_run;
}

int sentinel_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	int32_t nobody = 0;
	if (!atomic_compare_exchange_strong(&post.tid, &nobody, checker.self->info.tid))
		return real.pthread_cond_wait(cond, mutex);
	post.mutex = mutex;
	sentinel_cond = cond;
	int error;
	for (int64_t slice = wait_idle_slice();;) {
		int64_t end = clock_now(CLOCK_MONOTONIC) + slice;
		struct timespec until = timespec_of(end);
		long sleeps_before = sleeps();
		error = real.pthread_cond_clockwait(cond, mutex, CLOCK_MONOTONIC, &until);
		if (error != ETIMEDOUT)
			break;
		error = 0;
		/* A second sleep was for the mutex, whose holder may have signalled without passing
		 * the wrapper, as a library loaded with RTLD_DEEPBIND does. */
		if (post.signallers || post.last_signal >= end || sleeps() - sleeps_before > 1)
			break;
		slice = wait_tick();
		if (post.signallers || post.last_signal >= end)
			break;
	}
	sentinel_resign();
	return error;
}

static bool sentinel_is_between_slices(void)
{
	post.peekers++;
	const pthread_mutex_t *mutex = post.mutex;
	int32_t tid = post.tid;
	bool between = mutex && mutex_owner(mutex) == tid &&
		       !(checker.self && checker.self->info.tid == tid);
	post.peekers--;
	return between;
}

int sentinel_signal(pthread_cond_t *cond, int (*signal)(pthread_cond_t *))
{
	/* The limit is for a sentinel that has jumped out of its wait. */
	enum { PAUSES_MOST = 20000 };
	post.signallers++;
	for (int pauses = 0; pauses < PAUSES_MOST && sentinel_is_between_slices(); pauses++)
		system_sleep(MILLISECOND / 100);
	int error = signal(cond);
	int64_t now = clock_now(CLOCK_MONOTONIC), last = post.last_signal;
	while (last < now && !atomic_compare_exchange_weak(&post.last_signal, &last, now))
		continue;
	post.signallers--;
	return error;
}
