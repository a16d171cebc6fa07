STACK_FILES = \
	preload/stack/cfi.c preload/stack/cfi.h \
	preload/stack/libunwind.c \
	preload/stack/module.c preload/stack/module.h \
	preload/stack/path.c preload/stack/path.h \
	preload/stack/registers.h \
	preload/stack/sample.c preload/stack/sample.h \
	preload/stack/site.c preload/stack/site.h \
	preload/stack/stack.c preload/stack/stack.h \
	preload/stack/stack_cache.c preload/stack/stack_cache.h \
	preload/stack/table.c preload/stack/table.h \
	preload/stack/unwind.c preload/stack/unwind.h
