# Tests that the preloaded library leaves the watched program alone.
HOST_HARNESS = tests/host/host.o $(SCENARIO_HARNESS)
# Lazy binding would take more stack than the checker does.
HOST_LINK = $(HOST_HARNESS) -Wl,-z,now

tests/host/host.o: tests/host/host.c tests/host/host.h tests/scenarios/harness/scenario.h
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(SCENARIO_CC) -fPIE -c -o $@ $<

HOST_IN_C = $(addprefix tests/host/,allocators cancellation life loading output own_malloc \
	process results signals stacks undisturbed waits)
$(HOST_IN_C): %: %.c $(HOST_HARNESS)
	$(AM_V_CCLD)$(SCENARIO_CC) -rdynamic -o $@ $< $(HOST_LINK)

tests/host/exceptions: tests/host/exceptions.cc $(HOST_HARNESS)
	$(AM_V_GEN)$(SCENARIO_CXX) -o $@ $< $(HOST_LINK)

tests/host/privileged: tests/host/privileged.c $(HOST_HARNESS) liblockloop.la
	$(AM_V_CCLD)$(SCENARIO_CC) -o $@ $< $(HOST_LINK) -L.libs -llockloop \
		-Wl,-rpath,'$(abs_top_builddir)/.libs'

tests/host/first.so tests/host/other.so: tests/host/%.so: tests/host/module.c tests/host/host.o
	$(AM_V_CCLD)$(SCENARIO_CC) -shared -fPIC -DENTRY=$*_entry -o $@ $<

tests/host/plugin.so: tests/host/plugin.cc tests/host/host.o
	$(AM_V_GEN)$(SCENARIO_CXX) -shared -fPIC -o $@ $<

# Where the compiler lacks the sanitizer, a program that fails makes the test skip.
HOST_SANITIZED = tests/host/sanitized-address tests/host/sanitized-thread
$(HOST_SANITIZED): tests/host/sanitized-%: tests/host/sanitized.cc tests/host/host.o
	$(AM_V_GEN)$(SCENARIO_CXX) -fsanitize=$* -o $@ $< || { echo 'exit 1' >$@ && chmod +x $@; }

HOST_WORKLOADS = $(srcdir)/tests/host/workloads.c
tests/host/limits: tests/host/limits.c $(HOST_WORKLOADS) tests/host/workloads.h $(HOST_HARNESS)
	$(AM_V_CCLD)$(SCENARIO_CC) -o $@ $< $(HOST_WORKLOADS) $(HOST_LINK)

tests/host/bench/limits: tests/host/bench/limits.c $(HOST_WORKLOADS) tests/host/workloads.h \
		$(HOST_HARNESS)
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(SCENARIO_CC) -o $@ $< $(HOST_WORKLOADS) $(HOST_LINK)

BENCHMARKS += bench-limits
PHONY_TARGETS += bench-limits
bench-limits: tests/host/bench/limits liblockloop.la
	tests/host/bench/limits table

HOST_SUBJECTS = $(HOST_IN_C) tests/host/exceptions tests/host/limits tests/host/privileged
HOST_PLUGINS = tests/host/first.so tests/host/other.so tests/host/plugin.so
CLEANFILES += tests/host/host.o tests/host/bench/limits $(HOST_SUBJECTS) \
	$(HOST_PLUGINS) $(HOST_SANITIZED)
EXTRA_DIST += $(HOST_IN_C:=.c) $(addprefix tests/host/,exceptions.cc host.c host.h module.c \
	plugin.cc privileged.c limits.c workloads.c workloads.h bench/limits.c sanitized.cc)

if CRITERION
if COMMAND
check_PROGRAMS += tests/host/unharmed
TESTS += tests/host/unharmed
tests_host_unharmed_SOURCES = tests/host/host_test.c $(SCENARIO_DRIVER)
tests_host_unharmed_CPPFLAGS = $(TEST_CPPFLAGS) \
	-DHOST_SCENARIOS='"$(filter-out %/results,$(HOST_SUBJECTS))"' \
	-DHOST_UNWATCHED='"$(addprefix tests/host/,cancellation exceptions loading signals undisturbed waits)"'
tests_host_unharmed_CFLAGS = $(TEST_CFLAGS)
tests_host_unharmed_LDADD = $(TEST_LIBS) $(JANSSON_LIBS)
EXTRA_tests_host_unharmed_DEPENDENCIES = $(HOST_SUBJECTS) $(HOST_PLUGINS) $(HOST_SANITIZED)
$(tests_host_unharmed_OBJECTS): Makefile
endif
endif
