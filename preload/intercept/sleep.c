/* Sleeps and polls. They matter only under a lock: a spin lock forbids them, and a lock-loop report
 * shows them.  */
/* Fortified headers define some of these names themselves. */
#undef _FORTIFY_SOURCE

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/intercept/blocking.h"

#define SLEEP_WRAPPER(type, name, parameters, arguments, sleeps) \
	EXPORT type name parameters                              \
	{                                                        \
		checker_ensure_started();                        \
		if (!(sleeps) || !blocking_begin_sleep(CALLER))  \
			return real.name arguments;              \
		blocking_publish();                              \
		type result = real.name arguments;               \
		blocking_end(false);                             \
		return result;                                   \
	}

/* A pointer is the kernel's to judge, and may be bad. */
static bool is_zero(const void *time)
{
	const struct timespec *length = time;
	return checker.self && checker.self->held.no_sleep_count &&
	       memory_is_readable((uintptr_t)length) &&
	       memory_is_readable((uintptr_t)&length->tv_nsec) && !length->tv_sec &&
	       !length->tv_nsec;
}

/* clang-format off */
SLEEP_WRAPPER(unsigned, sleep, (unsigned seconds), (seconds), seconds > 0)
SLEEP_WRAPPER(int, usleep, (useconds_t length), (length), length > 0)
SLEEP_WRAPPER(int, pause, (void), (), true)
SLEEP_WRAPPER(int, nanosleep, (const struct timespec *length, struct timespec *left),
	(length, left), !is_zero(length))
SLEEP_WRAPPER(int, thrd_sleep, (const struct timespec *length, struct timespec *left),
	(length, left), !is_zero(length))
SLEEP_WRAPPER(int, clock_nanosleep,
	(clockid_t clock, int flags, const struct timespec *length, struct timespec *left),
	(clock, flags, length, left), !is_zero(length))
SLEEP_WRAPPER(int, poll, (struct pollfd *fds, nfds_t count, int limit), (fds, count, limit),
	limit != 0)
SLEEP_WRAPPER(int, epoll_wait, (int fd, struct epoll_event *events, int most, int limit),
	(fd, events, most, limit), limit != 0)
SLEEP_WRAPPER(int, select,
	(int count, fd_set *in, fd_set *out, fd_set *errors, struct timeval *limit),
	(count, in, out, errors, limit), !is_zero(limit))
SLEEP_WRAPPER(int, ppoll,
	(struct pollfd *fds, nfds_t count, const struct timespec *limit, const sigset_t *mask),
	(fds, count, limit, mask), !is_zero(limit))
SLEEP_WRAPPER(int, epoll_pwait,
	(int fd, struct epoll_event *events, int most, int limit, const sigset_t *mask),
	(fd, events, most, limit, mask), limit != 0)
SLEEP_WRAPPER(int, pselect,
	(int count, fd_set *in, fd_set *out, fd_set *errors, const struct timespec *limit,
		const sigset_t *mask),
	(count, in, out, errors, limit, mask), !is_zero(limit))
/* clang-format on */
