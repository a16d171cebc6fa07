/* Starts the library's parts in their order, and hooks them to fork and exit. */
#include "preload/base/arena.h"
#include "preload/base/real.h"
#include "preload/check/confirm.h"
#include "preload/check/layout.h"
#include "preload/check/profile.h"
#include "preload/events/checker.h"
#include "preload/events/fork.h"
#include "preload/events/handlers.h"
#include "preload/events/thread_life.h"
#include "preload/record/outbox.h"
#include "preload/stack/unwind.h"
#include "preload/state/loader.h"

void __tsan_init(void) __attribute__((weak));
void __msan_init(void) __attribute__((weak));

static void complain(const char *message, void *context)
{
	(void)context;
	outbox_notice("options", "LOCKLOOP_OPTIONS: %s", message);
}

static void on_shortage(enum arena_shortage shortage)
{
	static const char effect[] = "locks, orders and stacks that are new from here on may go "
				     "unchecked; waits are still watched";
	if (shortage == ARENA_OVER_BUDGET)
		outbox_notice("memory-budget", "the memory budget (memory_mb=%u) is spent: %s",
			      settings.options.memory_mb, effect);
	else
		outbox_notice("memory-budget", "the system refused more memory: %s", effect);
}

static void start(void)
{
	bool interposing = real_resolve();
	lock_types_start();
	settings_read(complain);
	arena_start((size_t)settings.options.memory_mb << 20, on_shortage);

	if (!interposing)
		outbox_notice("load-order",
			      "liblockloop was loaded after the C library, so pthread "
			      "locks are not watched: preload it, or link it first");
	settings.under_sanitizer = __tsan_init || __msan_init;
	if (settings.under_sanitizer) {
		outbox_notice("sanitizer",
			      "this program is built with %sSanitizer, which lockloop would "
			      "mislead, so nothing is checked",
			      __tsan_init ? "Thread" : "Memory");
		return;
	}
	settings.direct_mutex = real_mutex_is_glibcs();
	settings.checking = glibc_layout_is_known() && thread_life_start();
	if (!settings.checking) {
		outbox_notice("layout",
			      "this C library's locks or thread keys are not as expected, "
			      "so nothing is checked");
		return;
	}

	loader_start();
	fork_watch();
	if (settings.options.profile) {
		profile_start();
		signals_finish_on_termination();
	}
	confirm_start();
}
START_ROUTINE(start);

__attribute__((constructor)) static void construct(void)
{
	if (!checker_enter())
		return;
	/* dlopen allocates, so it is safe only here, never under a lock call. */
	const char *problem =
		settings.options.unwinder == UNWINDER_LIBUNWIND ? unwind_choose_libunwind() : NULL;
	if (problem)
		outbox_notice("options", "unwinder=libunwind is ignored: %s", problem);
	checker_leave();
	thread_watch_end();
}

__attribute__((destructor)) static void destruct(void)
{
	checker_finish();
}
