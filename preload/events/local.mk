EVENTS_FILES = \
	preload/events/alarm.c preload/events/alarm.h \
	preload/events/checker.c preload/events/checker.h \
	preload/events/events.c preload/events/events.h \
	preload/events/fast.h \
	preload/events/fork.c preload/events/fork.h \
	preload/events/handlers.c preload/events/handlers.h \
	preload/events/thread_life.c preload/events/thread_life.h \
	preload/events/trampoline.c preload/events/trampoline.h \
	preload/events/unwinding.h \
	preload/events/watch.c preload/events/watch.h
