BASE_FILES = \
	preload/base/alarm.c preload/base/alarm.h \
	preload/base/arena.c preload/base/arena.h \
	preload/base/buffer.c preload/base/buffer.h \
	preload/base/deadline.h \
	preload/base/dynamic.c preload/base/dynamic.h \
	preload/base/inside.c preload/base/inside.h \
	preload/base/map.c preload/base/map.h \
	preload/base/proc.c preload/base/proc.h \
	preload/base/real.c preload/base/real.h \
	preload/base/sandbox.c preload/base/sandbox.h \
	preload/base/sequence.h \
	preload/base/settings.c preload/base/settings.h \
	preload/base/state_lock.c preload/base/state_lock.h \
	preload/base/system.c preload/base/system.h \
	preload/base/task.c preload/base/task.h
