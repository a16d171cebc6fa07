if COMMAND
check_PROGRAMS += tests/format/format_test
TESTS += tests/format/format_test
tests_format_format_test_SOURCES = \
	tests/format/documents.c \
	tests/format/documents.h \
	tests/format/dot_test.c \
	tests/format/foreign_test.c \
	tests/format/graph_test.c \
	tests/format/html_test.c \
	tests/format/junit_test.c \
	tests/format/outcome_test.c \
	tests/format/sarif_test.c \
	tests/format/source_test.c \
	tests/format/stack_test.c \
	tests/format/text_test.c \
	$(TEST_SUPPORT)
tests_format_format_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_format_format_test_CFLAGS = $(TEST_CFLAGS)
tests_format_format_test_LDADD = report/libcommand.a $(COMMAND_LIBS) $(TEST_LIBS)

# Needs Python 3, and Chromium on PATH or named by CHROMIUM.
PHONY_TARGETS += check-browser
check-browser: lockloop$(EXEEXT)
	LOCKLOOP='$(abs_top_builddir)/lockloop' python3 -B $(srcdir)/tests/format/browser_test.py
endif

EXTRA_DIST += \
	tests/format/browser.py \
	tests/format/browser_test.py \
	tests/format/results.json
