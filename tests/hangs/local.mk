# Tests of hangs and their healthy look-alikes, under `run` and `inspect`.
HANGS_SUBJECT = \
	tests/hangs/subject/deadlocks.c \
	tests/hangs/subject/healthy.c \
	tests/hangs/subject/main.c \
	tests/hangs/subject/stalls.c \
	tests/hangs/subject/subject.h
HANGS_SUBJECT_CFLAGS = $(AM_CFLAGS) -g -fno-optimize-sibling-calls

HANGS_TESTS = tests/hangs/scenes_test.py tests/hangs/watch_test.py

EXTRA_DIST += $(HANGS_TESTS) \
	tests/hangs/bench.py \
	tests/hangs/harness.py \
	tests/hangs/languages/subject.cc \
	tests/hangs/languages/subject.go \
	tests/hangs/languages/subject.py \
	tests/hangs/languages/subject.rs \
	tests/hangs/languages_test.py \
	tests/hangs/subject/.clang-format

if COMMAND
TESTS += $(HANGS_TESTS) tests/hangs/verdict_test
check_PROGRAMS += tests/hangs/subject-shared tests/hangs/subject-static tests/hangs/verdict_test

tests_hangs_subject_shared_SOURCES = $(HANGS_SUBJECT)
tests_hangs_subject_shared_CFLAGS = $(HANGS_SUBJECT_CFLAGS)
tests_hangs_subject_static_SOURCES = $(HANGS_SUBJECT)
tests_hangs_subject_static_CFLAGS = $(HANGS_SUBJECT_CFLAGS)
tests_hangs_subject_static_LDFLAGS = -all-static

tests_hangs_verdict_test_SOURCES = tests/hangs/verdict_test.c
tests_hangs_verdict_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_hangs_verdict_test_CFLAGS = $(TEST_CFLAGS)
tests_hangs_verdict_test_LDADD = report/libcommand.a $(COMMAND_LIBS) $(TEST_LIBS)

# Needs /usr/bin/python3, c++, rustc and go, and skips the scenes of any that is missing.
PHONY_TARGETS += check-hangs
check-hangs: all
	$(srcdir)/tests/hangs/languages_test.py

BENCHMARKS += bench-watch
PHONY_TARGETS += bench-watch
bench-watch: all tests/hangs/subject-shared$(EXEEXT)
	$(srcdir)/tests/hangs/bench.py
endif
