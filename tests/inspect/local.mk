INSPECT_SUBJECT = \
	tests/inspect/subject/busy.c \
	tests/inspect/subject/inside.c \
	tests/inspect/subject/main.c \
	tests/inspect/subject/own.c \
	tests/inspect/subject/stuck.c \
	tests/inspect/subject/subject.h \
	tests/inspect/subject/waiting.c

INSPECT_SUBJECT_CFLAGS = $(AM_CFLAGS) -g -fno-optimize-sibling-calls

if COMMAND
# With frame pointers and liblockcore.so.
check_PROGRAMS += tests/inspect/subject-shared
tests_inspect_subject_shared_SOURCES = $(INSPECT_SUBJECT)
tests_inspect_subject_shared_CFLAGS = $(INSPECT_SUBJECT_CFLAGS) -fno-omit-frame-pointer
tests_inspect_subject_shared_LDFLAGS = -no-install
tests_inspect_subject_shared_LDADD = liblockcore.la

check_PROGRAMS += tests/inspect/subject-static
tests_inspect_subject_static_SOURCES = $(INSPECT_SUBJECT) $(CORE_FILES) $(CORE_PLAIN_FILES)
tests_inspect_subject_static_CFLAGS = $(INSPECT_SUBJECT_CFLAGS)
tests_inspect_subject_static_LDFLAGS = -all-static

check_PROGRAMS += tests/inspect/inspect_test
TESTS += tests/inspect/inspect_test
tests_inspect_inspect_test_SOURCES = \
	tests/inspect/core_test.c \
	tests/inspect/flags_test.c \
	tests/inspect/inspection.c \
	tests/inspect/inspection.h \
	tests/inspect/live_test.c \
	tests/inspect/verdict_test.c \
	$(TEST_SUPPORT)
tests_inspect_inspect_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_inspect_inspect_test_CFLAGS = $(TEST_CFLAGS)
tests_inspect_inspect_test_LDADD = report/libcommand.a $(COMMAND_LIBS) $(TEST_LIBS)

BENCHMARKS += bench-inspect
PHONY_TARGETS += bench-inspect
bench-inspect: lockloop$(EXEEXT) tests/inspect/subject-shared$(EXEEXT)
	$(srcdir)/tests/inspect/bench.sh ./lockloop tests/inspect/subject-shared
endif

EXTRA_DIST += tests/inspect/bench.sh

include tests/inspect/waits.mk
