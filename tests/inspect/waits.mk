INSPECT_DESCRIPTION = \
	tests/inspect/description.c \
	tests/inspect/description.h \
	tests/inspect/inspection.c \
	tests/inspect/inspection.h \
	$(TEST_SUPPORT)

if COMMAND
check_PROGRAMS += tests/inspect/waits_test
TESTS += tests/inspect/waits_test
tests_inspect_waits_test_SOURCES = tests/inspect/proc_test.c tests/inspect/waits_test.c \
	$(INSPECT_DESCRIPTION)
tests_inspect_waits_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_inspect_waits_test_CFLAGS = $(TEST_CFLAGS)
tests_inspect_waits_test_LDADD = report/libcommand.a $(COMMAND_LIBS) $(TEST_LIBS)

# These compile their subjects, against large packages, as they run.
check_PROGRAMS += tests/inspect/libraries_test
tests_inspect_libraries_test_SOURCES = tests/inspect/libraries_test.c $(INSPECT_DESCRIPTION)
tests_inspect_libraries_test_CPPFLAGS = $(TEST_CPPFLAGS)
tests_inspect_libraries_test_CFLAGS = $(TEST_CFLAGS)
tests_inspect_libraries_test_LDADD = report/libcommand.a $(COMMAND_LIBS) $(TEST_LIBS)

PHONY_TARGETS += check-waits
check-waits: tests/inspect/libraries_test$(EXEEXT)
	tests/inspect/libraries_test$(EXEEXT)
endif

EXTRA_DIST += \
	tests/inspect/programs/abseil.cc \
	tests/inspect/programs/glib.cc \
	tests/inspect/programs/openmp.cc \
	tests/inspect/programs/qt.cc \
	tests/inspect/programs/standard.cc \
	tests/inspect/programs/tbb.cc \
	tests/inspect/programs/waits.go \
	tests/inspect/programs/waits.h \
	tests/inspect/programs/waits.py \
	tests/inspect/programs/waits.rs
