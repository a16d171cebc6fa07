# The library's plain parts, linked into an ordinary program so that sanitizers can watch them.
UNIT_SUBJECTS = \
	core/kernel.c \
	preload/check/cycle_search.c preload/check/fan.c preload/check/in_edges.c \
	preload/check/order_graph.c preload/check/order_ranks.c preload/check/wait_graph.c \
	preload/runtime/arena.c preload/runtime/buffer.c preload/runtime/map.c \
	common/options.c preload/runtime/system.c \
	preload/track/cfi.c preload/track/held.c preload/track/known_orders.c \
	preload/track/module.c preload/track/stack.c preload/track/stack_memory.c \
	preload/track/unwind.c

if CRITERION
check_PROGRAMS += tests/unit/unit
TESTS += tests/unit/unit
tests_unit_unit_SOURCES = $(UNIT_SUBJECTS) tests/unit/unit.c tests/unit/unit.h \
	tests/unit/arena_test.c tests/unit/buffer_test.c tests/unit/held_test.c \
	tests/unit/known_orders_test.c tests/unit/mark_test.c tests/unit/options_test.c \
	tests/unit/order_graph_test.c tests/unit/unwind_test.c tests/unit/wait_graph_test.c
tests_unit_unit_CPPFLAGS = $(TEST_CPPFLAGS) $(LIBUNWIND_CFLAGS) -DUNWIND_SHOWS_OWN_MODULE
tests_unit_unit_CFLAGS = $(TEST_CFLAGS)
tests_unit_unit_LDADD = $(TEST_LIBS) $(JANSSON_LIBS) $(LIBUNWIND_LIBS)
endif
