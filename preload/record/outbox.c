#include "preload/record/outbox.h"

#include "preload/base/inside.h"
#include "preload/base/proc.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/record/deliver.h"
#include "preload/record/finding.h"
#include "preload/record/helper.h"
#include "preload/record/output.h"
#include "preload/record/record.h"
#include "preload/record/repeats.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* Mapped for one message and mostly never touched, so it is outside the budget. */
enum { STEPS = 8192, RECORD_BYTES = 6 << 20, TEXT_BYTES = 16 << 20, RECORD_MARGIN = 1 << 20 };
/* For when nothing can be mapped. */
enum { SPARE_STEPS = 32, SPARE_RECORD_BYTES = 128 << 10, SPARE_TEXT_BYTES = 64 << 10, SPARES = 2 };

#define MESSAGE_BYTES(steps, record, text) \
	(sizeof(struct message) + (steps) * sizeof(struct step) + (record) + (text))

static struct spare {
	_Atomic bool taken;
	_Alignas(16) char memory[MESSAGE_BYTES(SPARE_STEPS, SPARE_RECORD_BYTES, SPARE_TEXT_BYTES)];
} spares[SPARES];

static THREAD_LOCAL struct {
	struct message *first;
	uint64_t last_bug;
	int64_t ending_delay;
	bool deadlocked;
} outbox;

static _Atomic uint32_t in_flight, periods;

static struct message *lay_out(char *memory, uint32_t steps, size_t record, size_t text)
{
	struct message *message = (struct message *)(void *)memory;
	struct step *room = (struct step *)(message + 1);
	message->finding.steps = room;
	message->finding.step_room = steps;
	message->records = buffer_over((char *)(room + steps), record);
	message->text = buffer_over((char *)(room + steps) + record, text);
	in_flight++;
	periods++;
	return message;
}

static struct message *new_message(void)
{
	checker_defer_cancellation();
	char *memory = system_map(MESSAGE_BYTES(STEPS, RECORD_BYTES, TEXT_BYTES));
	if (memory)
		return lay_out(memory, STEPS, RECORD_BYTES, TEXT_BYTES);
	for (struct spare *spare = spares; spare < spares + SPARES; spare++)
		if (!atomic_exchange(&spare->taken, true))
			return lay_out(memset(spare->memory, 0, sizeof(struct message)),
				       SPARE_STEPS, SPARE_RECORD_BYTES, SPARE_TEXT_BYTES);
	return NULL;
}

static void discard(struct message *message)
{
	periods++;
	in_flight--;
	for (struct spare *spare = spares; spare < spares + SPARES; spare++) {
		if ((char *)message == spare->memory) {
			spare->taken = false;
			return;
		}
	}
	SYSTEM(munmap, message, MESSAGE_BYTES(STEPS, RECORD_BYTES, TEXT_BYTES));
}

static struct message *post(enum message_content content)
{
	struct message *message = new_message(), **link = &outbox.first;
	if (!message)
		return NULL;
	message->content = content;
	while (*link)
		link = &(*link)->next;
	checker_add_duty(DUTY_SEND);
	return *link = message;
}

struct finding *outbox_new_finding(void)
{
	struct message *message = post(MESSAGE_FINDING);
	return message ? &message->finding : NULL;
}

struct buffer *outbox_new_records(void)
{
	struct message *message = post(MESSAGE_RECORDS);
	return message ? &message->records : NULL;
}

void outbox_dismiss_helper(void)
{
	if (helper_has_stayed())
		post(MESSAGE_FAREWELL);
}

void outbox_notice(const char *topic, const char *format, ...)
{
	struct message *message = post(MESSAGE_NOTICE);
	if (!message)
		return;
	struct buffer text = buffer_over(message->notice, sizeof message->notice);
	va_list arguments;
	va_start(arguments, format);
	buffer_print_list(&text, format, arguments);
	va_end(arguments);
	message->topic = topic;
}

void outbox_tell_of_locks(void)
{
	if (!__atomic_exchange_n(&settings.runner_awaits_lock, false, __ATOMIC_RELAXED))
		return;
	if (settings.runner_status)
		settings.runner_status->saw_lock = 1;
	else
		post(MESSAGE_GREETING);
}

void outbox_concerns(uint64_t bug)
{
	outbox.last_bug = bug;
}

void outbox_deadlocked(int64_t delay)
{
	outbox.deadlocked = settings.options.on_deadlock != ON_DEADLOCK_WAIT;
	outbox.ending_delay = delay;
	for (struct message *message = outbox.first; message; message = message->next)
		message->explains_hang = true;
	checker_add_duty(DUTY_SEND);
}

static bool last_bug_is_suppressed(void)
{
	if (!state_lock())
		return false;
	bool suppressed = repeats_is_suppressed(outbox.last_bug);
	state_unlock();
	return suppressed;
}

static bool must_end(void)
{
	/* Another thread may be sending this very bug, and learning that it is suppressed. */
	outbox_await_others();
	if (last_bug_is_suppressed())
		return false;
	system_sleep(outbox.ending_delay);
	return true;
}

/* A place for a debugger's breakpoint. */
EXPORT void lockloop_on_finding(void);

NOINLINE void lockloop_on_finding(void)
{
	__asm__ volatile("");
}

bool outbox_flush(void)
{
	while (outbox.first) {
		struct message *message = outbox.first;
		outbox.first = message->next;
		bool suppressed = deliver(message) == VERDICT_SUPPRESSED;
		bool shown = message->content == MESSAGE_FINDING && !suppressed;
		if (suppressed && state_lock()) {
			repeats_set_suppressed(message->finding.bug);
			state_unlock();
		}
		discard(message);
		if (shown && proc_take_refusal())
			outbox_notice(
				"proc",
				"this process has changed its user or is not dumpable, so "
				"the kernel does not tell it where its threads sleep: reports lack "
				"the stacks of threads that are blocked outside the watched calls");
		if (shown)
			lockloop_on_finding();
	}
	bool deadlocked = outbox.deadlocked;
	outbox.deadlocked = false;
	return deadlocked && must_end();
}

void outbox_send_records(record_source *source, void *context, bool shown)
{
	struct message *message = new_message();
	if (!message)
		return;
	message->content = shown ? MESSAGE_SHOWN_RECORDS : MESSAGE_RECORDS;
	struct buffer *batch = &message->records;
	for (bool more = true; more && state_lock();) {
		size_t whole = 0;
		buffer_cut(batch, 0);
		while (more && !batch->overflowed &&
		       (!whole || whole + RECORD_MARGIN < batch->size)) {
			more = source(batch, context);
			whole = batch->overflowed ? whole : batch->length;
		}
		state_unlock();
		buffer_cut(batch, whole);
		if (whole)
			deliver(message);
	}
	discard(message);
}

uint32_t outbox_quiet_period(void)
{
	uint32_t period = periods;
	return in_flight ? 0 : period | 1;
}

void outbox_await_others(void)
{
	for (int64_t waited = 0; in_flight && !outbox.first && waited < DELIVERY_LIMIT;
	     waited += MILLISECOND)
		system_sleep(MILLISECOND);
}

void outbox_forked(void)
{
	in_flight = 0;
	for (struct spare *spare = spares; spare < spares + SPARES; spare++)
		spare->taken = false;
	/* What the forking thread had to say, its parent says. */
	outbox.first = NULL;
	output_forked();
	helper_forked();
}
