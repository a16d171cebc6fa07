# The library's plain parts, linked into an ordinary program so that sanitizers can watch them.
UNIT_SUBJECTS = \
	core/kernel.c \
	preload/graph/cycle_search.c preload/graph/edge_bitmap.c preload/graph/in_edges.c \
	preload/graph/order_graph.c preload/graph/order_ranks.c common/hang.c \
	preload/base/arena.c preload/base/buffer.c preload/base/map.c \
	common/options.c preload/base/sandbox.c preload/base/system.c \
	preload/stack/cfi.c preload/state/held.c preload/state/known_orders.c \
	preload/stack/module.c preload/stack/stack.c preload/stack/stack_cache.c \
	preload/stack/path.c preload/stack/sample.c preload/stack/site.c preload/stack/table.c \
	preload/stack/unwind.c

if CRITERION
check_PROGRAMS += tests/unit/unit
TESTS += tests/unit/unit
tests_unit_unit_SOURCES = $(UNIT_SUBJECTS) tests/unit/unit.c tests/unit/unit.h \
	tests/unit/arena_test.c tests/unit/buffer_test.c tests/unit/held_test.c \
	tests/unit/known_orders_test.c tests/unit/mark_test.c tests/unit/options_test.c \
	tests/unit/order_graph_test.c tests/unit/table_test.c \
	tests/unit/unwind_test.c tests/unit/hang_test.c tests/support/no_diffs.c
tests_unit_unit_CPPFLAGS = $(TEST_CPPFLAGS) $(LIBUNWIND_CFLAGS) -DUNWIND_SHOWS_OWN_MODULE
tests_unit_unit_CFLAGS = $(TEST_CFLAGS)
tests_unit_unit_LDADD = $(TEST_LIBS) $(JANSSON_LIBS) $(LIBUNWIND_LIBS)
endif
