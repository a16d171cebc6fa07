INTERCEPT_FILES = \
	preload/intercept/annotate.c \
	preload/intercept/barrier.c \
	preload/intercept/blocking.c preload/intercept/blocking.h \
	preload/intercept/c11.c \
	preload/intercept/cond.c preload/intercept/cond.h \
	preload/intercept/mutex.c preload/intercept/mutex.h \
	preload/intercept/mutex_fast.c \
	preload/intercept/mutex_taken.c preload/intercept/mutex_taken.h \
	preload/intercept/once.c preload/intercept/once.h \
	preload/intercept/plan9.c \
	preload/intercept/process.c \
	preload/intercept/rmlock.c \
	preload/intercept/rwlock.c \
	preload/intercept/semaphore.c \
	preload/intercept/signal.c \
	preload/intercept/sleep.c \
	preload/intercept/spin.c \
	preload/intercept/static_guard.c \
	preload/intercept/thread.c preload/intercept/thread.h
