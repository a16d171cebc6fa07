PRELOAD_FILES = \
	preload/intercept/annotate.c \
	preload/intercept/blocking.c preload/intercept/blocking.h \
	preload/intercept/c11.c \
	preload/intercept/cond.c preload/intercept/cond.h \
	preload/intercept/deadline.c preload/intercept/deadline.h \
	preload/intercept/glibc.c preload/intercept/glibc.h \
	preload/intercept/mutex.c preload/intercept/mutex.h \
	preload/intercept/mutex_fast.c \
	preload/intercept/mutex_taken.c preload/intercept/mutex_taken.h \
	preload/intercept/once.c preload/intercept/once.h \
	preload/intercept/plan9.c \
	preload/intercept/process.c \
	preload/intercept/rmlock.c \
	preload/intercept/rwlock.c \
	preload/intercept/semaphore.c \
	preload/intercept/sentinel.c preload/intercept/sentinel.h \
	preload/intercept/signal.c \
	preload/intercept/sleep.c \
	preload/intercept/spin.c \
	preload/intercept/static_guard.c \
	preload/intercept/thread.c preload/intercept/thread.h \
	preload/intercept/unwinding.h \
	preload/track/cfi.c preload/track/cfi.h \
	preload/track/events.c preload/track/events.h \
	preload/track/fast.h \
	preload/track/foreign.c preload/track/foreign.h \
	preload/track/held.c preload/track/held.h \
	preload/track/identity.c preload/track/identity.h \
	preload/track/known_orders.c preload/track/known_orders.h \
	preload/track/libunwind.c \
	preload/track/loader.c preload/track/loader.h \
	preload/track/lock.c preload/track/lock.h \
	preload/track/mark.c preload/track/mark.h \
	preload/track/module.c preload/track/module.h \
	preload/track/profile.c preload/track/profile.h \
	preload/track/signals.c preload/track/signals.h \
	preload/track/stack.c preload/track/stack.h \
	preload/track/stack_memory.c preload/track/stack_memory.h \
	preload/track/thread.c preload/track/thread.h \
	preload/track/trampoline.c preload/track/trampoline.h \
	preload/track/unwind.c preload/track/unwind.h \
	preload/track/wait.c preload/track/wait.h \
	preload/check/abandoned.c preload/check/abandoned.h \
	preload/check/blockers.c preload/check/blockers.h \
	preload/check/classes.c preload/check/classes.h \
	preload/check/cond_use.c preload/check/cond_use.h \
	preload/check/cycle_search.c preload/check/cycle_search.h \
	preload/check/deadlock.c preload/check/deadlock.h \
	preload/check/exit.c preload/check/exit.h \
	preload/check/fan.c preload/check/fan.h \
	preload/check/fork.c preload/check/fork.h \
	preload/check/in_edges.c preload/check/in_edges.h \
	preload/check/inversion.c preload/check/inversion.h \
	preload/check/lock_loop.c preload/check/lock_loop.h \
	preload/check/makers.c preload/check/makers.h \
	preload/check/misuse.c preload/check/misuse.h \
	preload/check/order.c preload/check/order.h \
	preload/check/order_graph.c preload/check/order_graph.h \
	preload/check/order_ranks.c \
	preload/check/recursion.c preload/check/recursion.h \
	preload/check/signal_safety.c preload/check/signal_safety.h \
	preload/check/single_edge.h \
	preload/check/sleep.c preload/check/sleep.h \
	preload/check/standstill.c preload/check/standstill.h \
	preload/check/wait_graph.c preload/check/wait_graph.h \
	preload/runtime/arena.c preload/runtime/arena.h \
	preload/runtime/buffer.c preload/runtime/buffer.h \
	preload/runtime/deliver.c preload/runtime/deliver.h \
	preload/runtime/errand.c preload/runtime/errand.h \
	preload/runtime/finding.c preload/runtime/finding.h \
	preload/runtime/gate.c preload/runtime/gate.h \
	preload/runtime/helper.c preload/runtime/helper.h \
	preload/runtime/map.c preload/runtime/map.h \
	preload/runtime/outbox.c preload/runtime/outbox.h \
	preload/runtime/output.c preload/runtime/output.h \
	preload/runtime/plain_text.c preload/runtime/plain_text.h \
	preload/runtime/proc.c preload/runtime/proc.h \
	preload/runtime/real.c preload/runtime/real.h \
	preload/runtime/record.c preload/runtime/record.h \
	preload/runtime/repeats.c preload/runtime/repeats.h \
	preload/runtime/sequence.h \
	preload/runtime/start.c preload/runtime/start.h \
	preload/runtime/state_lock.c preload/runtime/state_lock.h \
	preload/runtime/system.c preload/runtime/system.h

lib_LTLIBRARIES += liblockloop.la
liblockloop_la_SOURCES = $(PRELOAD_FILES) $(COMMON_FILES) $(CORE_FILES)
liblockloop_la_CPPFLAGS = $(AM_CPPFLAGS) $(LIBUNWIND_CFLAGS) \
	-DBINDIR_FROM_LIBDIR='"$(BINDIR_FROM_LIBDIR)"'
# Cancellation and exceptions unwind through the wrappers. Vector stores to a held lock's entry would
# stall the loads that read it back.
liblockloop_la_CFLAGS = $(AM_CFLAGS) -shared -fvisibility=hidden -fasynchronous-unwind-tables \
	-fno-plt -fno-tree-vectorize -fno-tree-slp-vectorize
# Bound at once, because lazy binding needs a KB of stack. Never unloaded, because threads and signal
# handlers lead into it.
liblockloop_la_LDFLAGS = -shared -version-info 0:0:0 -Wl,-z,defs,-z,now,-z,nodelete,--build-id \
	-Wl,--version-script=$(srcdir)/preload/liblockloop.map
EXTRA_liblockloop_la_DEPENDENCIES = preload/liblockloop.map
EXTRA_DIST += preload/liblockloop.map

coreinclude_HEADERS += core/include/lockloop/annotate.h
dist_man_MANS += man/lockloop.7
