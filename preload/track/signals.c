#include "preload/track/signals.h"

#include "preload/runtime/real.h"
#include "preload/runtime/start.h"
#include "preload/runtime/state_lock.h"
#include "preload/track/thread.h"

#include <errno.h>
#include <string.h>
#include <ucontext.h>

typedef void full_handler(int number, siginfo_t *info, void *context);

enum { SIGNALS = 65 };

signal_bits signals_handled;

static struct disposition {
	full_handler *handler; /* a plain handler ignores the other two arguments */
	int flags;             /* as the program gave them */
	bool added_siginfo;
} dispositions[SIGNALS];

static bool finishes_on_termination;

/* At most one: the rest stay blocked until it has run. */
static THREAD_LOCAL struct deferred {
	siginfo_t info;
	full_handler *handler;
	signal_bits mask_before, mask_in_handler;
	bool needs_other_stack;
} deferred;

/* These come from the instruction that is running, and cannot wait. */
static signal_bits faults(void)
{
	return signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGILL) | signal_bit(SIGFPE) |
	       signal_bit(SIGTRAP) | signal_bit(SIGSYS) | signal_bit(SIGABRT);
}

void signals_mask_changed(void)
{
	if (gate.self)
		gate.self->unblocked = ~(signal_bits)0;
}

void signals_left_handler(struct thread *self)
{
	self->handled_signal = 0;
	self->unblocked = ~(signal_bits)0;
	gate.bits &= ~(uint32_t)GATE_HANDLER;
}

static NOINLINE void call_handler(full_handler *handler, siginfo_t *info, void *context, int number)
{
	handler(number, info, context);
	/* Stacks are told to be in a handler by this frame, so the call must not be a jump. */
	__asm__ volatile("");
}

static void run_as_handler(struct thread *self, full_handler *handler, int number, siginfo_t *info,
			   void *context)
{
	int outer_signal = self->handled_signal;
	uint32_t outer_bit = gate.bits & GATE_HANDLER;
	self->handled_signal = number;
	gate.bits |= GATE_HANDLER;
	call_handler(handler, info, context, number);
	signals_left_handler(self);
	self->handled_signal = outer_signal;
	gate.bits |= outer_bit;
}

/* Apart, so that other handlers do not pay for the copy on their stack. */
static NOINLINE void run_during_wait(struct thread *self, full_handler *handler, int number,
				     siginfo_t *info, void *context)
{
	struct wait interrupted;
	gate.bits |= GATE_INSIDE;
	wait_suspend(self, &interrupted);
	gate_leave();
	run_as_handler(self, handler, number, info, context);
	gate.bits |= GATE_INSIDE;
	wait_resume(self, &interrupted);
	gate_leave();
}

static void run_handler(full_handler *handler, int number, siginfo_t *info, void *context)
{
	struct thread *self = gate.self;
	if (!self || gate.bits & GATE_INSIDE)
		call_handler(handler, info, context, number);
	else if (wait_is_on(self->wait.sequence))
		run_during_wait(self, handler, number, info, context);
	else
		run_as_handler(self, handler, number, info, context);
}

static void defer(full_handler *handler, int number, const siginfo_t *info, ucontext_t *context)
{
	signal_bits others = ~faults();
	signal_bits mask_in_handler = signals_change(SIG_BLOCK, others);
	/* Another signal may have got here first, on top of this one. */
	if (gate.duties & DUTY_SIGNAL) {
		SYSTEM(rt_tgsigqueueinfo, SYSTEM(getpid, 0), SYSTEM(gettid, 0), number, info);
		memcpy(&deferred.mask_before, &context->uc_sigmask, sizeof others);
		deferred.mask_in_handler =
			deferred.mask_before | signal_bit(deferred.info.si_signo);
	} else {
		int flags = dispositions[number].flags;
		deferred = (struct deferred){
			.info = *info, .handler = handler, .mask_in_handler = mask_in_handler};
		deferred.needs_other_stack = flags & SA_ONSTACK &&
					     !((unsigned)flags & SA_RESETHAND) &&
					     !(context->uc_stack.ss_flags & SS_DISABLE);
		memcpy(&deferred.mask_before, &context->uc_sigmask, sizeof others);
		gate_add_duty(DUTY_SIGNAL);
	}
	others |= deferred.mask_before;
	memcpy(&context->uc_sigmask, &others, sizeof others);
}

static void trampoline(int number, siginfo_t *info, void *context)
{
	full_handler *handler = __atomic_load_n(&dispositions[number].handler, __ATOMIC_ACQUIRE);
	if (gate.bits & GATE_INSIDE && !(signal_bit(number) & faults()))
		defer(handler, number, info, context);
	else
		run_handler(handler, number, info, context);
}

void signals_run_deferred(void)
{
	struct deferred signal = deferred;
	int number = signal.info.si_signo, saved = errno;
	/* Only the kernel can switch stacks. Otherwise a direct call is better: it keeps queued
	 * signals in order, and works for a handler that the first delivery has already reset. */
	if (!signal.needs_other_stack || SYSTEM(rt_tgsigqueueinfo, SYSTEM(getpid, 0),
						SYSTEM(gettid, 0), number, &signal.info) != 0) {
		ucontext_t context;
		getcontext(&context);
		memcpy(&context.uc_sigmask, &signal.mask_before, sizeof signal.mask_before);
		signals_change(SIG_SETMASK, signal.mask_in_handler);
		run_handler(signal.handler, number, &signal.info, &context);
		memcpy(&signal.mask_before, &context.uc_sigmask, sizeof signal.mask_before);
	}
	errno = saved;
	signals_change(SIG_SETMASK, signal.mask_before);
}

void signals_forked(void)
{
	if (gate.duties & DUTY_SIGNAL) {
		gate.duties &= ~(uint32_t)DUTY_SIGNAL;
		signals_change(SIG_SETMASK, deferred.mask_before);
	}
}

static void finish_and_die(int number, siginfo_t *info, void *context)
{
	(void)info, (void)context;
	runtime_finish();
	real.sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
	SYSTEM(tgkill, SYSTEM(getpid, 0), SYSTEM(gettid, 0), number);
}

static bool asks_to_stop(int number)
{
	return number == SIGTERM || number == SIGINT || number == SIGHUP;
}

uintptr_t signals_handler_of(int number)
{
	return LOAD(signals_handled) & signal_bit(number) ? (uintptr_t)dispositions[number].handler
							  : 0;
}

static void hide_trampoline(struct sigaction *action, const struct disposition *disposition)
{
	bool is_ours = action->sa_sigaction == trampoline;
	if (is_ours)
		action->sa_sigaction =
			disposition->handler == finish_and_die ? NULL : disposition->handler;
	/* SA_RESETHAND resets the handler and leaves the flags. */
	if (disposition->added_siginfo && (is_ours || action->sa_handler == SIG_DFL))
		action->sa_flags &= ~SA_SIGINFO;
}

static void note_handled(int number, bool handled)
{
	signal_bits set = signals_handled & ~signal_bit(number) & ~signal_bit(SIGKILL);
	if (handled)
		set |= signal_bit(number) & ~faults();
	STORE(signals_handled, set ? set | signal_bit(SIGKILL) : 0);
}

static int install(int number, const struct sigaction *action, struct sigaction *old)
{
	struct disposition *disposition = &dispositions[number];
	bool handles = action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
	bool finishes =
		action->sa_handler == SIG_DFL && finishes_on_termination && asks_to_stop(number);
	struct sigaction wrapped = *action;
	/* A program can come by the trampoline through a direct system call, and put it back. */
	if (action->sa_sigaction != trampoline) {
		disposition->flags = action->sa_flags;
		disposition->added_siginfo =
			(handles || finishes) && !(action->sa_flags & SA_SIGINFO);
		if (handles || finishes) {
			__atomic_store_n(&disposition->handler,
					 handles ? action->sa_sigaction : finish_and_die,
					 __ATOMIC_RELEASE);
			wrapped.sa_sigaction = trampoline;
			wrapped.sa_flags |= SA_SIGINFO;
		}
	}
	int result = real.sigaction(number, &wrapped, old);
	if (result == 0)
		note_handled(number, handles);
	return result;
}

int signals_set_action(int number, const struct sigaction *action, struct sigaction *old)
{
	if (number < 1 || number >= SIGNALS)
		return real.sigaction(number, action, old);
	unwind_set_landmark(LANDMARK_HANDLER_CALL, (uintptr_t)call_handler);
	struct sigaction wanted = action ? *action : (struct sigaction){0}, found;
	/* A vfork child has its own handlers, but this memory is its parent's. */
	bool ours = action && settings.pid == SYSTEM(getpid, 0);
	bool inside = ours && gate_enter(), locked = inside && state_lock();
	struct disposition before = dispositions[number];
	int result =
		ours ? install(number, &wanted, &found) : real.sigaction(number, action, &found);
	if (locked)
		state_unlock();
	if (inside)
		gate_leave();
	if (result == 0 && old) {
		hide_trampoline(&found, &before);
		*old = found;
	}
	return result;
}

sighandler_t signals_adopt_handler(int number, sighandler_t previous)
{
	if (previous == SIG_ERR)
		return previous;
	struct sigaction told = {.sa_handler = previous}, installed;
	hide_trampoline(&told, &dispositions[number]);
	if (real.sigaction(number, NULL, &installed) == 0 && installed.sa_sigaction != trampoline)
		signals_set_action(number, &installed, NULL);
	return told.sa_handler;
}

void signals_finish_on_termination(void)
{
	finishes_on_termination = true;
	for (int number = 1; number <= SIGTERM; number++) {
		struct sigaction action;
		if (asks_to_stop(number) && real.sigaction(number, NULL, &action) == 0 &&
		    action.sa_handler == SIG_DFL)
			install(number, &action, NULL);
	}
}
