/* Installing handlers and changing the mask. */
#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/check/signal_safety.h"
#include "preload/events/checker.h"
#include "preload/events/handlers.h"

EXPORT int sigaction(int number, const struct sigaction *action, struct sigaction *old)
{
	checker_ensure_started();
	return signals_set_action(number, action, old);
}

/* These differ in their flags, which glibc knows best. */
#define HANDLER_WRAPPER(name, real_name)                                               \
	EXPORT sighandler_t name(int number, sighandler_t handler)                     \
	{                                                                              \
		checker_ensure_started();                                              \
		return signals_adopt_handler(number, real.real_name(number, handler)); \
	}

sighandler_t bsd_signal(int number, sighandler_t handler);

HANDLER_WRAPPER(signal, signal)
HANDLER_WRAPPER(bsd_signal, signal)
HANDLER_WRAPPER(ssignal, signal)
HANDLER_WRAPPER(sysv_signal, sysv_signal)
HANDLER_WRAPPER(__sysv_signal, sysv_signal)
HANDLER_WRAPPER(sigset, sigset)

static void note_new_mask(int how)
{
	signals_mask_changed();
	if (how != SIG_BLOCK && thread_holds_any() && LOAD(signals_handled) && checker_enter()) {
		signal_safety_check_held(checker.self);
		checker_leave();
	}
}

EXPORT int sigprocmask(int how, const sigset_t *set, sigset_t *old)
{
	checker_ensure_started();
	int result = real.sigprocmask(how, set, old);
	if (set)
		note_new_mask(how);
	return result;
}

EXPORT int pthread_sigmask(int how, const sigset_t *set, sigset_t *old)
{
	checker_ensure_started();
	int error = real.pthread_sigmask(how, set, old);
	if (set)
		note_new_mask(how);
	return error;
}
