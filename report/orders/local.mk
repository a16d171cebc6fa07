ORDERS_FILES = \
	report/orders/cycle_finding.c report/orders/cycle_finding.h \
	report/orders/cycles.c report/orders/cycles.h \
	report/orders/index.c report/orders/index.h \
	report/orders/orderings.c report/orders/orderings.h \
	report/orders/orders.c report/orders/orders.h \
	report/orders/places.c report/orders/places.h \
	report/orders/variables.c report/orders/variables.h
