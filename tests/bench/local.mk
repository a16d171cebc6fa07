EXTRA_DIST += tests/bench/overhead.py tests/bench/rows.py tests/bench/tools.py

OVERHEAD_HELPERS = tests/bench/exercise$(EXEEXT) tests/bench/stopwatch$(EXEEXT) \
	tests/bench/plugin.so
EXTRA_PROGRAMS += tests/bench/exercise tests/bench/stopwatch
CLEANFILES += $(OVERHEAD_HELPERS)
tests_bench_exercise_SOURCES = \
	tests/bench/exercise.c \
	tests/bench/stack_workloads.c \
	tests/bench/workloads.c \
	tests/bench/workloads.h
tests_bench_stopwatch_SOURCES = tests/bench/stopwatch.c
EXTRA_DIST += tests/bench/plugin.c
tests/bench/plugin.so: tests/bench/plugin.c
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(CC) -O2 -shared -fPIC -o $@ $<

# OVERHEAD_FLAGS='flat deep/2 --tools=lockloop' picks rows and tools; --help tells the rest.
# Besides programs from tests/real/packages it uses libmemcached-tools, valgrind and gcc's libtsan.
BENCHMARKS += bench-overhead
PHONY_TARGETS += bench-overhead
bench-overhead: all $(OVERHEAD_HELPERS)
	CC='$(CC)' python3 -B $(srcdir)/tests/bench/overhead.py '$(abs_top_builddir)' $(OVERHEAD_FLAGS)
