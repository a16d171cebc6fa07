LIBRARIES_FILES = \
	preload/intercept/libraries/dynamic.c preload/intercept/libraries/dynamic.h
