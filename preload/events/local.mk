EVENTS_FILES = \
	preload/events/checker.c preload/events/checker.h \
	preload/events/events.c preload/events/events.h \
	preload/events/fast.h \
	preload/events/fork.c preload/events/fork.h \
	preload/events/handlers.c preload/events/handlers.h \
	preload/events/thread_life.c preload/events/thread_life.h \
	preload/events/trampoline.c preload/events/trampoline.h
