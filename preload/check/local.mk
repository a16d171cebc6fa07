CHECK_FILES = \
	preload/check/abandoned.c preload/check/abandoned.h \
	preload/check/blockers.c preload/check/blockers.h \
	preload/check/classes.c preload/check/classes.h \
	preload/check/cond_use.c preload/check/cond_use.h \
	preload/check/confirm.c preload/check/confirm.h \
	preload/check/confirm_plan.c preload/check/confirm_plan.h \
	preload/check/deadlock.c preload/check/deadlock.h \
	preload/check/exit.c preload/check/exit.h \
	preload/check/fork.c preload/check/fork.h \
	preload/check/inversion.c preload/check/inversion.h \
	preload/check/layout.c preload/check/layout.h \
	preload/check/lock_loop.c preload/check/lock_loop.h \
	preload/check/makers.c preload/check/makers.h \
	preload/check/misuse.c preload/check/misuse.h \
	preload/check/newborn.c preload/check/newborn.h \
	preload/check/order.c preload/check/order.h \
	preload/check/order_log.c preload/check/order_log.h \
	preload/check/places.c preload/check/places.h \
	preload/check/profile.c preload/check/profile.h \
	preload/check/recursion.c preload/check/recursion.h \
	preload/check/signal_safety.c preload/check/signal_safety.h \
	preload/check/signal_safety_exposures.c preload/check/signal_safety_exposures.h \
	preload/check/signal_safety_paths.c preload/check/signal_safety_paths.h \
	preload/check/single_edge.h \
	preload/check/sleep.c preload/check/sleep.h \
	preload/check/standstill.c preload/check/standstill.h \
	preload/check/wait_graph.c preload/check/wait_graph.h
