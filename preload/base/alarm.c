#include "preload/base/alarm.h"

#include <signal.h>

bool alarm_make(struct alarm *alarm, int32_t tid)
{
	struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID,
				 .sigev_signo = ALARM_SIGNAL,
				 .sigev_value.sival_ptr = alarm};
	event._sigev_un._tid = tid;
	int32_t timer = 0, off = 0;
	if (alarm_is_on(alarm) || SYSTEM(timer_create, CLOCK_MONOTONIC, &event, &timer) != 0)
		return false;
	if (atomic_compare_exchange_strong(&alarm->timer_plus_one, &off, timer + 1))
		return true;
	SYSTEM(timer_delete, timer);
	return false;
}

/* The kernel numbers timers upward, so one that another thread has just deleted is simply unknown.
 */
void alarm_set(struct alarm *alarm, int64_t delay)
{
	int32_t timer = alarm->timer_plus_one - 1;
	struct itimerspec times = {.it_value = timespec_of(delay), .it_interval.tv_sec = 1};
	if (timer >= 0)
		SYSTEM(timer_settime, timer, 0, &times, 0);
}

/* The timer goes first, so that whoever finds the alarm off knows that it cannot ring. */
void alarm_cancel(struct alarm *alarm)
{
	int32_t found = alarm->timer_plus_one;
	if (!found)
		return;
	SYSTEM(timer_delete, found - 1);
	atomic_compare_exchange_strong(&alarm->timer_plus_one, &found, 0);
}
