/* The functions that the wrappers stand in front of: the next definition after this library. */
#pragma once

#include "preload/base/system.h"

#include <dlfcn.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <threads.h>
#include <unistd.h>

int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void), void *dso);

/* clang-format off */
#define REAL_FUNCTIONS(X) \
	X(pthread_mutex_init) X(pthread_mutex_destroy) X(pthread_mutex_lock) \
	X(pthread_mutex_trylock) X(pthread_mutex_timedlock) X(pthread_mutex_clocklock) \
	X(pthread_mutex_unlock) \
	X(pthread_rwlock_init) X(pthread_rwlock_destroy) X(pthread_rwlock_unlock) \
	X(pthread_rwlock_rdlock) X(pthread_rwlock_tryrdlock) X(pthread_rwlock_clockrdlock) \
	X(pthread_rwlock_wrlock) X(pthread_rwlock_trywrlock) X(pthread_rwlock_clockwrlock) \
	X(pthread_rwlock_timedrdlock) X(pthread_rwlock_timedwrlock) \
	X(pthread_spin_init) X(pthread_spin_destroy) X(pthread_spin_lock) \
	X(pthread_spin_trylock) X(pthread_spin_unlock) \
	X(pthread_cond_wait) X(pthread_cond_timedwait) X(pthread_cond_clockwait) \
	X(pthread_cond_init) X(pthread_cond_destroy) X(pthread_cond_signal) X(pthread_cond_broadcast) \
	X(pthread_create) X(pthread_join) X(pthread_clockjoin_np) X(pthread_once) \
	X(pthread_cancel) X(pthread_key_create) \
	X(pthread_barrier_init) X(pthread_barrier_destroy) X(pthread_barrier_wait) \
	X(sem_init) X(sem_post) X(sem_trywait) X(sem_wait) X(sem_timedwait) X(sem_clockwait) \
	X(mtx_init) X(thrd_create) X(thrd_sleep) \
	X(sleep) X(usleep) X(nanosleep) X(clock_nanosleep) X(pause) \
	X(poll) X(ppoll) X(select) X(pselect) X(epoll_wait) X(epoll_pwait) \
	X(sigaction) X(signal) X(sysv_signal) X(sigset) X(sigprocmask) X(pthread_sigmask) \
	X(__register_atfork) X(_Fork) X(_exit) X(dlclose) \
	X(chroot) X(setuid) X(seteuid) X(setreuid) X(setresuid) \
	X(setns) X(umask) X(prctl) X(syscall)
/* clang-format on */

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
struct real_functions {
#define REAL_FIELD(name) __typeof__(name) *(name);
	REAL_FUNCTIONS(REAL_FIELD)
#undef REAL_FIELD
	/* The condition variables of glibc before 2.3.2, on x86-64. */
	__typeof__(pthread_cond_wait) *old_cond_wait;
	__typeof__(pthread_cond_timedwait) *old_cond_timedwait;
	__typeof__(pthread_cond_signal) *old_cond_signal, *old_cond_broadcast, *old_cond_destroy;
	__typeof__(pthread_cond_init) *old_cond_init;
};

#pragma GCC diagnostic pop

extern INTERNAL struct real_functions real;
/* glibc's own, past any library that fakes time: the kernel gets deadlines made from it. */
extern INTERNAL int (*real_clock_gettime)(clockid_t, struct timespec *);

/* Finds those that are still NULL. False if the C library comes before this one, so that the
 * program's calls never arrive. */
bool real_resolve(void);
/* For rare calls. Takes the loader lock. */
void *real_find(const char *name);
/* Whether nobody else wraps glibc's mutex calls behind this library. */
bool real_mutex_is_glibcs(void);
