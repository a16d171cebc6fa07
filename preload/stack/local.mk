STACK_FILES = \
	preload/stack/cfi.c preload/stack/cfi.h \
	preload/stack/libunwind.c \
	preload/stack/module.c preload/stack/module.h \
	preload/stack/stack.c preload/stack/stack.h \
	preload/stack/stack_cache.c preload/stack/stack_cache.h \
	preload/stack/unwind.c preload/stack/unwind.h
