#include "preload/events/handlers.h"

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/events/trampoline.h"
#include "preload/state/thread.h"

static bool finishes_on_termination;

void signals_mask_changed(void)
{
	if (checker.self)
		checker.self->unblocked = ~(signal_bits)0;
}

static void finish_and_die(int number, siginfo_t *info, void *context)
{
	(void)info, (void)context;
	checker_finish();
	real.sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
	SYSTEM(tgkill, SYSTEM(getpid, 0), SYSTEM(gettid, 0), number);
}

static bool asks_to_stop(int number)
{
	return number == SIGTERM || number == SIGINT || number == SIGHUP;
}

static void hide_trampoline(struct sigaction *action, const struct disposition *disposition)
{
	bool is_ours = action->sa_sigaction == signal_trampoline;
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
		set |= signal_bit(number) & ~signal_faults();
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
	if (action->sa_sigaction != signal_trampoline) {
		disposition->flags = action->sa_flags;
		disposition->added_siginfo =
			(handles || finishes) && !(action->sa_flags & SA_SIGINFO);
		if (handles || finishes) {
			__atomic_store_n(&disposition->handler,
					 handles ? action->sa_sigaction : finish_and_die,
					 __ATOMIC_RELEASE);
			wrapped.sa_sigaction = signal_trampoline;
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
	trampoline_mark_stacks();
	struct sigaction wanted = action ? *action : (struct sigaction){0}, found;
	/* A vfork child has its own handlers, but this memory is its parent's. */
	bool ours = action && settings.pid == SYSTEM(getpid, 0);
	bool inside = ours && checker_enter(), locked = inside && state_lock();
	struct disposition before = dispositions[number];
	int result =
		ours ? install(number, &wanted, &found) : real.sigaction(number, action, &found);
	if (locked)
		state_unlock();
	if (inside)
		checker_leave();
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
	if (real.sigaction(number, NULL, &installed) == 0 &&
	    installed.sa_sigaction != signal_trampoline)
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
