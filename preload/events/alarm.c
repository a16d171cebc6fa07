#include "preload/events/alarm.h"

#include "preload/base/state_lock.h"
#include "preload/check/deadlock.h"
#include "preload/events/checker.h"
#include "preload/events/watch.h"
#include "preload/record/outbox.h"
#include "preload/state/signals.h"

#include <errno.h>
#include <string.h>
#include <ucontext.h>

/* glibc's sigaction refuses this signal, so the kernel's is used. */
struct kernel_action {
	full_handler *handler;
	unsigned long flags;
	void (*restorer)(void);
	signal_bits mask;
};

static _Atomic bool installed;
/* glibc's handler for cancellation, once it has one. */
static full_handler *_Atomic glibc_handler;

#ifdef __x86_64__
enum { RESTORER_FLAG = 0x04000000, SYSCALL_SIZE = 2 };

/* Unwinders know a signal frame by these very instructions, if no unwind table covers them. */
void alarm_restorer(void) INTERNAL;
__asm__(".pushsection .text\n"
	".globl alarm_restorer\n"
	".hidden alarm_restorer\n"
	"nop\n"
	"alarm_restorer:\n"
	"movq $15, %rax\n"
	"syscall\n"
	".popsection");

/* The futex call that the signal interrupted. It is about to be restarted; or it has a time limit
 * and returns EINTR, and then only its arguments say what it was. */
static int interrupted_futex(const ucontext_t *context, struct futex_wait *futex)
{
	const greg_t *registers = context->uc_mcontext.gregs;
	int operation = (int)registers[REG_RSI];
	bool restarts = registers[REG_RCX] == registers[REG_RIP] + SYSCALL_SIZE &&
			registers[REG_RAX] == SYS_futex;
	bool fails = registers[REG_RCX] == registers[REG_RIP] && registers[REG_RAX] == -EINTR &&
		     registers[REG_RSI] > 0 && registers[REG_RSI] < 2 * FUTEX_CLOCK_REALTIME &&
		     operation != FUTEX_WAKE;
	*futex = (struct futex_wait){(const uint32_t *)registers[REG_RDI],
				     (uint32_t)registers[REG_RDX]};
	return restarts || fails ? operation & FUTEX_CMD_MASK : -1;
}
#else
enum { RESTORER_FLAG = 0 };
#define alarm_restorer NULL
#define SUPERVISOR_CALL UINT32_C(0xd4000001)

/* The futex call that the signal interrupted, if it is about to be restarted. */
static int interrupted_futex(const ucontext_t *context, struct futex_wait *futex)
{
	const mcontext_t *machine = &context->uc_mcontext;
	*futex =
		(struct futex_wait){(const uint32_t *)machine->regs[0], (uint32_t)machine->regs[2]};
	bool restarts = machine->regs[8] == SYS_futex &&
			word_compare((const uint32_t *)machine->pc, SUPERVISOR_CALL) == 0;
	return restarts ? (int)machine->regs[1] & FUTEX_CMD_MASK : -1;
}
#endif

static bool standstill_is_unwatched(void)
{
	return waits_all_parked() && !wait_counts.watchers && settings.options.loop_ms;
}

/* A cond waiter's own alarm was set by a holder of its mutex, and lasts while that is of use. */
static bool has_more_to_find(const struct thread *self, const struct alarm *alarm)
{
	const struct wait *wait = &self->wait;
	if (alarm != &self->alarm)
		return waits_all_parked();
	if (wait->kind == WAIT_LOCK)
		return wait->endless || !wait->looped;
	return !wait->looped &&
	       (wait->retaking || wait->waited < settings.options.loop_ms * MILLISECOND);
}

static void ring(struct thread *self, struct alarm *alarm, const ucontext_t *context)
{
	struct futex_wait futex;
	int operation = interrupted_futex(context, &futex);
	if (operation != FUTEX_WAIT && operation != FUTEX_WAIT_BITSET)
		futex.word = NULL;
	signal_bits mask;
	memcpy(&mask, &context->uc_sigmask, sizeof mask);

	uint32_t passing = checker_stop_passing();
	self->wait.ticking = true;
	/* Another library may spin, or sleep in ways that cannot be told from running. */
	int64_t slice = watch_tick_in_handler(futex, operation >= 0 || passing, mask);
	self->wait.ticking = false;
	bool goes_on = has_more_to_find(self, alarm);
	if (goes_on)
		alarm_set(alarm, slice);
	else
		alarm_cancel(alarm);
	/* The last thread may have parked meanwhile, and have found this alarm still on. */
	if (!goes_on && alarm != &self->alarm)
		watch_arm(self);
	checker.bits |= passing;
}

static void on_signal(int number, siginfo_t *info, void *context)
{
	struct thread *self = checker.self;
	struct alarm *alarm = info->si_ptr;
	bool is_alarm = info->si_code == SI_TIMER && self &&
			(alarm == &self->alarm || alarm == &wait_counts.standstill_alarm);
	if (!is_alarm) {
		full_handler *handler = glibc_handler;
		if (handler)
			handler(number, info, context);
		return;
	}
	/* The program's signals wait until the call has been restarted, and so interrupt it as they
	 * would have. Returning restores the mask. */
	signals_change(SIG_BLOCK, ~signal_faults());
	if (!(checker.bits & CHECKER_INSIDE) && wait_is_on(self->wait.sequence) &&
	    !self->wait.ticking && alarm_is_on(alarm))
		ring(self, alarm, context);
}

static void note_glibc_handler(const struct kernel_action *action)
{
	if (action->flags & SA_SIGINFO && action->handler != on_signal)
		glibc_handler = action->handler;
}

/* glibc's handler is noted before the change, so that no cancellation finds ours without it, and
 * again after, in case it came in between. */
static bool install(void)
{
	struct kernel_action ours = {on_signal, SA_SIGINFO | SA_RESTART | RESTORER_FLAG,
				     alarm_restorer, 0},
			     old = {0};
	SYSTEM(rt_sigaction, ALARM_SIGNAL, 0, &old, sizeof old.mask);
	note_glibc_handler(&old);
	if (old.handler != on_signal &&
	    SYSTEM(rt_sigaction, ALARM_SIGNAL, &ours, &old, sizeof old.mask) != 0)
		return false;
	note_glibc_handler(&old);
	installed = true;
	return true;
}

void watch_after_cancel(void)
{
	if (installed)
		install();
}

static bool timers_are_permitted(void)
{
	return sandbox_permits(SYS_timer_create, CLOCK_MONOTONIC) &&
	       sandbox_passes(SYS_timer_delete, 0);
}

static bool make(struct alarm *alarm, const struct thread *thread)
{
	return timers_are_permitted() && (installed || install()) &&
	       alarm_make(alarm, thread->info.tid);
}

/* The thread may be leaving its wait right now. Either it finds the alarm and cancels it, or this
 * finds that the wait is over. */
static void arm_other(struct alarm *alarm, const struct thread *thread, uint32_t sequence)
{
	if (!make(alarm, thread))
		return;
	if (__atomic_load_n(&thread->wait.sequence, __ATOMIC_SEQ_CST) == sequence)
		alarm_set(alarm, watch_idle_slice());
	else
		alarm_cancel(alarm);
}

/* Without an alarm, a cycle that this wait closes can still be found, now. */
static void go_without_alarm(struct thread *self)
{
	static _Atomic bool said;
	if (!checker_enter())
		return;
	if (self->wait.kind == WAIT_LOCK && !self->wait.parked) {
		self->wait.watched = false;
		if (state_lock()) {
			deadlock_check(self);
			state_unlock();
		}
		if (self->wait.endless)
			wait_park(self);
	}
	if (!settings.runner.socket[0] && !atomic_exchange(&said, true))
		outbox_notice("timers",
			      "this process may not have timers, so standstills, and long waits "
			      "for any lock but a mutex, are reported only under `lockloop run`");
	checker_leave();
}

void watch_arm(struct thread *self)
{
	const struct wait *wait = &self->wait;
	struct alarm *alarm = wait->opaque && wait->watched ? &self->alarm
			      : wait->parked && standstill_is_unwatched()
				      ? &wait_counts.standstill_alarm
				      : NULL;
	if (LIKELY(!alarm) || !wait_is_on(wait->sequence))
		return;
	/* A wait that was checked as it began has nothing urgent left to find. */
	bool urgent = alarm == &self->alarm &&
		      (wait->endless || !(wait->claim.lock.traits & TRAIT_KERNEL_WAITS));
	if (make(alarm, self))
		alarm_set(alarm, urgent ? FIRST_SLICE : watch_idle_slice());
	else if (!alarm_is_on(alarm) && (alarm == &self->alarm || !timers_are_permitted()))
		go_without_alarm(self);
}

void watch_arm_for_others(void)
{
	if (!standstill_is_unwatched() || !checker_enter())
		return;
	if (state_lock()) {
		FOR_EACH_THREAD (thread) {
			uint32_t sequence = LOAD(thread->wait.sequence);
			if (wait_is_on(sequence) && thread->wait.parked) {
				arm_other(&wait_counts.standstill_alarm, thread, sequence);
				break;
			}
		}
		state_unlock();
	}
	checker_leave();
}

static void arm_retakers_of(const volatile void *mutex)
{
	static struct wait wait;
	FOR_EACH_THREAD (thread)
		if (thread->wait.retake.address == mutex && !alarm_is_on(&thread->alarm) &&
		    wait_read(thread, &wait) && !wait.watched && !wait.looped && wait.wakeups &&
		    (wait.claim.mode & CLAIM_TIMED || wait.wakeups->begun != wait.wakeups_before))
			arm_other(&thread->alarm, thread, wait.sequence);
}

void watch_arm_retakers(struct thread *self)
{
	FOR_EACH_HELD (entry, &self->held) {
		const volatile void *mutex = entry->claim.lock.address;
		if (wakeups_of(mutex)->retakers && settings.options.loop_ms && state_lock()) {
			arm_retakers_of(mutex);
			state_unlock();
		}
	}
}
