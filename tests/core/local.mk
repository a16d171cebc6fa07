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
