CORE_TESTS = \
	tests/core/barrier_test.c \
	tests/core/harness.c tests/core/harness.h \
	tests/core/lock_test.c \
	tests/core/priority_test.c \
	tests/core/qlock_test.c \
	tests/core/rendez_test.c \
	tests/core/rmlock_test.c \
	tests/core/rwlock_test.c \
	tests/core/sem_test.c \
	tests/core/stress_test.c \
	tests/core/watch_test.c

if CRITERION
check_PROGRAMS += tests/core/cores
TESTS += tests/core/cores
tests_core_cores_SOURCES = $(CORE_TESTS) $(CORE_FILES) $(CORE_PLAIN_FILES) tests/support/no_diffs.c
tests_core_cores_CPPFLAGS = $(TEST_CPPFLAGS)
tests_core_cores_CFLAGS = $(TEST_CFLAGS)
tests_core_cores_LDADD = $(TEST_LIBS)

check_PROGRAMS += tests/core/interface_test
TESTS += tests/core/interface_test
tests_core_interface_test_SOURCES = tests/core/interface_test.c $(TEST_SUPPORT)
tests_core_interface_test_CPPFLAGS = $(TEST_CPPFLAGS) -DTEST_CC='"$(CC)"' -DTEST_CXX='"$(CXX)"'
tests_core_interface_test_CFLAGS = $(TEST_CFLAGS)
tests_core_interface_test_LDADD = $(TEST_LIBS)
endif
EXTRA_DIST += tests/core/interface/channel.c tests/core/interface/routes.c

# The same tests without Criterion, for cross-aarch64.
EXTRA_PROGRAMS += tests/core/standalone
tests_core_standalone_SOURCES = tests/core/standalone.c $(CORE_TESTS) $(CORE_FILES) \
	$(CORE_PLAIN_FILES)
tests_core_standalone_CPPFLAGS = $(AM_CPPFLAGS) -DSTANDALONE
CLEANFILES += tests/core/standalone$(EXEEXT)
EXTRA_DIST += tests/core/cross-aarch64

EXTRA_DIST += tests/core/models/check tests/core/models/qlock.pml tests/core/models/queue.pml \
	tests/core/models/rmlock.pml tests/core/models/rwlock.pml
PHONY_TARGETS += check-models
check-models:
	$(srcdir)/tests/core/models/check

EXTRA_PROGRAMS += tests/core/bench/cores
tests_core_bench_cores_SOURCES = tests/core/bench/cores.c
tests_core_bench_cores_CFLAGS = $(AM_CFLAGS) $(CK_CFLAGS)
tests_core_bench_cores_LDFLAGS = -no-install
tests_core_bench_cores_LDADD = liblockcore.la $(NSYNC_LIBS)
CLEANFILES += tests/core/bench/cores$(EXEEXT)

BENCHMARKS += bench-cores
PHONY_TARGETS += bench-cores
bench-cores: tests/core/bench/cores$(EXEEXT)
	tests/core/bench/cores
