# Tests of lock names, of one report for each bug, and of which files are read for them.
EXTRA_DIST += \
	tests/names/data/first-release.jsonl \
	tests/names/programs/shop.cc \
	tests/names/programs/store.c

if COMMAND
if CRITERION
TESTS += tests/names/names_test
check_PROGRAMS += tests/names/names_test
tests_names_names_test_SOURCES = $(TEST_SUPPORT) \
	tests/names/debuginfod_test.c \
	tests/names/grouping_test.c \
	tests/names/names_test.c \
	tests/names/quotes_test.c \
	tests/names/store.c \
	tests/names/store.h \
	tests/report/support.c \
	tests/report/support.h
tests_names_names_test_CPPFLAGS = $(TEST_CPPFLAGS) -DC_COMPILER='"$(CC)"' -DCXX_COMPILER='"$(CXX)"'
tests_names_names_test_CFLAGS = $(TEST_CFLAGS)
tests_names_names_test_LDADD = report/libcommand.a $(COMMAND_LIBS) $(TEST_LIBS)
endif
endif
