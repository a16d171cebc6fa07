ORDER_CHECK_FILES = \
	preload/check/confirm.c preload/check/confirm.h \
	preload/check/confirm_plan.c preload/check/confirm_plan.h \
	preload/check/newborn.c preload/check/newborn.h \
	preload/check/order_log.c preload/check/order_log.h \
	preload/check/places.c preload/check/places.h \
	preload/check/signal_safety_exposures.c preload/check/signal_safety_exposures.h \
	preload/check/signal_safety_paths.c preload/check/signal_safety_paths.h
