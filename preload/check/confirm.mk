ORDER_CHECK_FILES = \
	preload/check/confirm.c preload/check/confirm.h \
	preload/check/confirm_plan.c preload/check/confirm_plan.h \
	preload/check/newborn.c preload/check/newborn.h \
	preload/check/places.c preload/check/places.h
