STATE_FILES = \
	preload/state/edge_queue.c preload/state/edge_queue.h \
	preload/state/exposure.h \
	preload/state/foreign.c preload/state/foreign.h \
	preload/state/held.c preload/state/held.h \
	preload/state/identity.c preload/state/identity.h \
	preload/state/known_orders.c preload/state/known_orders.h \
	preload/state/loader.c preload/state/loader.h \
	preload/state/lock.c preload/state/lock.h \
	preload/state/mark.c preload/state/mark.h \
	preload/state/publish.c \
	preload/state/signals.c preload/state/signals.h \
	preload/state/stale_holds.c preload/state/stale_holds.h \
	preload/state/thread.c preload/state/thread.h \
	preload/state/wait.c preload/state/wait.h \
	preload/state/wakeups.c preload/state/wakeups.h
