#include "preload/record/outbox.h"

#include "preload/base/inside.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/record/deliver.h"
#include "preload/record/finding.h"
#include "preload/record/record.h"
#include "preload/record/repeats.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* Mapped for one message and mostly never touched, so it is outside the budget. */
enum { STEPS = 8192, RECORD_BYTES = 6 << 20, TEXT_BYTES = 16 << 20, RECORD_MARGIN = 1 << 20 };
/* For when nothing can be mapped. */
enum { SPARE_STEPS = 32, SPARE_RECORD_BYTES = 128 << 10, SPARE_TEXT_BYTES = 64 << 10, SPARES = 2 };

#define PARCEL_BYTES(steps, record, text) \
	(sizeof(struct parcel) + (steps) * sizeof(struct step) + (record) + (text))

static struct spare {
	_Atomic bool taken;
	_Alignas(16) char memory[PARCEL_BYTES(SPARE_STEPS, SPARE_RECORD_BYTES, SPARE_TEXT_BYTES)];
} spares[SPARES];

static THREAD_LOCAL struct {
	struct parcel *first;
	uint64_t last_bug;
	int64_t ending_delay;
	bool deadlocked;
} outbox;

static _Atomic uint32_t in_flight, periods;

static struct parcel *lay_out(char *memory, uint32_t steps, size_t record, size_t text)
{
	struct parcel *parcel = (struct parcel *)(void *)memory;
	struct step *room = (struct step *)(parcel + 1);
	parcel->finding.steps = room;
	parcel->finding.step_room = steps;
	parcel->records = buffer_over((char *)(room + steps), record);
	parcel->text = buffer_over((char *)(room + steps) + record, text);
	in_flight++;
	periods++;
	return parcel;
}

static struct parcel *new_parcel(void)
{
	checker_defer_cancellation();
	char *memory = system_map(PARCEL_BYTES(STEPS, RECORD_BYTES, TEXT_BYTES));
	if (memory)
		return lay_out(memory, STEPS, RECORD_BYTES, TEXT_BYTES);
	for (struct spare *spare = spares; spare < spares + SPARES; spare++)
		if (!atomic_exchange(&spare->taken, true))
			return lay_out(memset(spare->memory, 0, sizeof(struct parcel)), SPARE_STEPS,
				       SPARE_RECORD_BYTES, SPARE_TEXT_BYTES);
	return NULL;
}

static void discard(struct parcel *parcel)
{
	periods++;
	in_flight--;
	for (struct spare *spare = spares; spare < spares + SPARES; spare++) {
		if ((char *)parcel == spare->memory) {
			spare->taken = false;
			return;
		}
	}
	SYSTEM(munmap, parcel, PARCEL_BYTES(STEPS, RECORD_BYTES, TEXT_BYTES));
}

static struct parcel *post(enum parcel_content content)
{
	struct parcel *parcel = new_parcel(), **link = &outbox.first;
	if (!parcel)
		return NULL;
	parcel->content = content;
	while (*link)
		link = &(*link)->next;
	checker_add_duty(DUTY_SEND);
	return *link = parcel;
}

struct finding *outbox_new_finding(void)
{
	struct parcel *parcel = post(PARCEL_FINDING);
	return parcel ? &parcel->finding : NULL;
}

void outbox_notice(const char *topic, const char *format, ...)
{
	struct parcel *parcel = post(PARCEL_NOTICE);
	if (!parcel)
		return;
	struct buffer text = buffer_over(parcel->notice, sizeof parcel->notice);
	va_list arguments;
	va_start(arguments, format);
	buffer_print_list(&text, format, arguments);
	va_end(arguments);
	parcel->topic = topic;
}

void outbox_tell_of_locks(void)
{
	if (!__atomic_exchange_n(&settings.runner_awaits_lock, false, __ATOMIC_RELAXED))
		return;
	if (settings.runner_status)
		settings.runner_status->saw_lock = 1;
	else
		post(PARCEL_GREETING);
}

void outbox_concerns(uint64_t bug)
{
	outbox.last_bug = bug;
}

void outbox_deadlocked(int64_t delay)
{
	outbox.deadlocked = settings.options.on_deadlock != ON_DEADLOCK_WAIT;
	outbox.ending_delay = delay;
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
		struct parcel *parcel = outbox.first;
		outbox.first = parcel->next;
		bool suppressed = deliver(parcel) == VERDICT_SUPPRESSED;
		bool shown = parcel->content == PARCEL_FINDING && !suppressed;
		if (suppressed && state_lock()) {
			repeats_set_suppressed(parcel->finding.bug);
			state_unlock();
		}
		discard(parcel);
		if (shown)
			lockloop_on_finding();
	}
	bool deadlocked = outbox.deadlocked;
	outbox.deadlocked = false;
	return deadlocked && must_end();
}

void outbox_send_records(record_source *source, void *context, bool shown)
{
	struct parcel *parcel = new_parcel();
	if (!parcel)
		return;
	parcel->content = shown ? PARCEL_SHOWN_RECORDS : PARCEL_RECORDS;
	struct buffer *batch = &parcel->records;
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
			deliver(parcel);
	}
	discard(parcel);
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
}
