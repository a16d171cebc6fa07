FUZZ_TARGETS = log suppressions options
FUZZ_SEED_log = version-1.jsonl
FUZZ_SEED_suppressions = rules.supp
FUZZ_SEED_options = options.txt

EXTRA_DIST += \
	tests/report/bench/first-finding \
	tests/report/bench/inversions.c \
	tests/report/bench/large-log \
	tests/report/data/options.txt \
	tests/report/data/rules.supp \
	tests/report/data/version-1.jsonl \
	tests/report/fuzz/fuzz.h \
	tests/report/fuzz/log.c \
	tests/report/fuzz/options.c \
	tests/report/fuzz/suppressions.c \
	tests/report/programs/bank.c \
	tests/report/programs/record.h \
	tests/report/programs/sample.c \
	tests/report/programs/sample.cc

if COMMAND
if CRITERION
TESTS += tests/report/report_test
check_PROGRAMS += tests/report/report_test tests/report/client
tests_report_report_test_SOURCES = $(TEST_SUPPORT) \
	tests/report/cli_test.c \
	tests/report/log_test.c \
	tests/report/merge_test.c \
	tests/report/run_test.c \
	tests/report/support.c \
	tests/report/support.h \
	tests/report/suppress_test.c \
	tests/report/symbolize_test.c \
	tests/report/whole_test.c
tests_report_report_test_CPPFLAGS = $(TEST_CPPFLAGS) -DC_COMPILER='"$(CC)"' \
	-DCXX_COMPILER='"$(CXX)"' -DLIBDIR_FROM_BINDIR='"$(LIBDIR_FROM_BINDIR)"'
tests_report_report_test_CFLAGS = $(TEST_CFLAGS)
tests_report_report_test_LDADD = report/libcommand.a $(COMMAND_LIBS) $(TEST_LIBS)
EXTRA_tests_report_report_test_DEPENDENCIES = tests/report/empty.so
tests_report_client_SOURCES = tests/report/programs/client.c

CLEANFILES += tests/report/empty.so
tests/report/empty.so:
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(CC) -shared -fPIC -o $@ -x c /dev/null
endif

BENCHMARKS += bench-first-finding bench-large-log
PHONY_TARGETS += bench-first-finding bench-large-log
bench-first-finding bench-large-log: all
	CC='$(CC)' $(srcdir)/tests/report/bench/$(@:bench-%=%) '$(abs_top_builddir)'

# `make fuzz FUZZ_SECONDS=600` runs each target for longer. What it finds is kept in fuzz/.
FUZZ_CC = clang
FUZZ_SECONDS = 10
FUZZ_FLAGS = -std=gnu11 -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all
FUZZ_OBJECTS = $(patsubst %.c,fuzz/objects/%.o,$(filter %.c,$(report_libcommand_a_SOURCES)))
PHONY_TARGETS += fuzz $(FUZZ_TARGETS:%=fuzz-%)

fuzz/objects/%.o: %.c $(filter %.h,$(report_libcommand_a_SOURCES)) | $(BUILT_SOURCES)
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(FUZZ_CC) $(FUZZ_FLAGS) -I. \
		$(report_libcommand_a_CPPFLAGS) $(COMMAND_CFLAGS) -c -o $@ $<

$(FUZZ_TARGETS:%=fuzz/%): fuzz/%: fuzz/objects/tests/report/fuzz/%.o $(FUZZ_OBJECTS)
	$(AM_V_CCLD)$(FUZZ_CC) $(FUZZ_FLAGS) -o $@ $^ $(COMMAND_LIBS)

$(FUZZ_TARGETS:%=fuzz-%): fuzz-%: fuzz/%
	@$(MKDIR_P) fuzz/corpus-$*
	@split -C 8192 $(srcdir)/tests/report/data/$(FUZZ_SEED_$*) fuzz/corpus-$*/seed-
	@fuzz/$* -max_total_time=$(FUZZ_SECONDS) -timeout=20 -close_fd_mask=2 \
		-artifact_prefix=fuzz/ fuzz/corpus-$* 2>fuzz/$*.log || { tail -n 60 fuzz/$*.log; exit 1; }
	@echo "fuzz/$*: $$(tail -n 1 fuzz/$*.log)"

fuzz: $(FUZZ_TARGETS:%=fuzz-%)

CLEANFILES += $(FUZZ_OBJECTS) $(FUZZ_TARGETS:%=fuzz/%) $(FUZZ_TARGETS:%=fuzz/%.log) \
	$(FUZZ_TARGETS:%=fuzz/objects/tests/report/fuzz/%.o)

endif
