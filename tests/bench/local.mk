EXTRA_DIST += tests/bench/counts.py tests/bench/overhead.py tests/bench/rows.py tests/bench/tools.py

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

COUNTS = python3 -B $(srcdir)/tests/bench/counts.py '$(abs_top_builddir)'
BENCHMARKS += bench-instructions bench-samples
PHONY_TARGETS += bench-instructions bench-samples bench-summary
bench-instructions bench-samples: bench-%: all $(OVERHEAD_HELPERS)
	$(COUNTS) $* $(COUNTS_FLAGS)

# The figures of docs/performance.md that need a quiet machine, without the slow peers.
bench-summary: all $(OVERHEAD_HELPERS) tests/core/bench/cores$(EXEEXT)
	python3 -B $(srcdir)/tests/bench/overhead.py '$(abs_top_builddir)' --tools=lockloop \
		--rounds=5 --seconds=6 $(OVERHEAD_FLAGS)
	$(COUNTS) samples
	tests/core/bench/cores
	$(MAKE) $(AM_MAKEFLAGS) bench-first-finding
