LIBRARIES_FILES = \
	preload/intercept/libraries/abseil.c \
	preload/intercept/libraries/binding.c preload/intercept/libraries/binding.h \
	preload/intercept/libraries/gil.c \
	preload/intercept/libraries/glib.c \
	preload/intercept/libraries/lock_api.c preload/intercept/libraries/lock_api.h \
	preload/intercept/libraries/modules.c \
	preload/intercept/libraries/openmp.c \
	preload/intercept/libraries/plan9port.c \
	preload/intercept/libraries/qt.c \
	preload/intercept/libraries/redirect.c preload/intercept/libraries/redirect.h \
	preload/intercept/libraries/stdio.c \
	preload/intercept/libraries/unseen.c \
	preload/intercept/libraries/families.h
