/* A timer that interrupts one thread with ALARM_SIGNAL, so that a thread which is blocked in code
 * that is not ours can look at its wait. events/watch.h has the handler.
 *
 * The signal is the one that glibc keeps for cancellation. A program cannot block, catch or ask
 * about it, and glibc's own handler passes over one that comes from a timer. */
#pragma once

#include "common/published.h"
#include "preload/base/system.h"

enum { ALARM_SIGNAL = PUBLISHED_ALARM_SIGNAL };

/* Zero is off. Any thread may cancel it. The signal's si_ptr points to it. */
struct alarm {
	_Atomic int32_t timer_plus_one;
};

static inline bool alarm_is_on(const struct alarm *alarm)
{
	return alarm->timer_plus_one != 0;
}

/* Gives the alarm a timer that does not run yet. False if it has one, or none is to be had. */
bool alarm_make(struct alarm *alarm, int32_t tid);
/* It rings after `delay`, and each second from then on in case a ring is lost. 0 silences it. */
void alarm_set(struct alarm *alarm, int64_t delay);
/* When this returns in the alarm's own thread, no ring is left to come. */
void alarm_cancel(struct alarm *alarm);
