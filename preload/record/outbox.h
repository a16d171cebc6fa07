/* What a thread has to say, kept until it leaves the checker. All calls are made inside it. */
#pragma once

#include "preload/base/buffer.h"
#include "preload/base/settings.h"

#include <stdint.h>

/* Zeroed, with room for steps; NULL if there is no memory at all. */
struct finding *outbox_new_finding(void);
/* An empty batch to add whole records to, which are logged and not shown; NULL as above. */
struct buffer *outbox_new_records(void);
/* The process is about to give up rights that a helper which has stayed would keep. */
void outbox_dismiss_helper(void);
/* Says that something is not checked, or that an option is bad. */
void outbox_notice(const char *topic, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

void outbox_tell_of_locks(void);

/* Tells the runner, once, that this process takes locks. */
static inline void outbox_saw_lock(void)
{
	if (UNLIKELY(LOAD(settings.runner_awaits_lock)))
		outbox_tell_of_locks();
}

/* Notes the bug that this thread has just met, new or not. */
void outbox_concerns(uint64_t bug);
/* This thread can never go on: after sending, and `delay` nanoseconds more, act as on_deadlock
 * says, unless the bug that it last met is suppressed. */
void outbox_deadlocked(int64_t delay);
/* Sends it all. True if on_deadlock must now end the process. */
bool outbox_flush(void);

/* Adds whole records to the batch, about one a call; false when there are no more. It is called
 * with the state lock held. */
typedef bool record_source(struct buffer *batch, void *context);
/* Sends records at once. `shown` says whether they have a text form. */
void outbox_send_records(record_source *source, void *context, bool shown);

/* Changes whenever a thread begins or ends sending; 0 while one is sending. A thread that sends
 * may hold locks, and that time is not the program's. */
uint32_t outbox_quiet_period(void);
/* Lets other threads finish sending, before the process ends. */
void outbox_await_others(void);
void outbox_forked(void);
