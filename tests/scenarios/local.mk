# A scenario program is built with its own flags, not the user's, because its stacks are under test.
SCENARIO_FLAGS = $(AM_CPPFLAGS) -I$(top_builddir) -DBUILD_DIR='"$(abs_top_builddir)"' \
	-pthread -g -O1 -fno-optimize-sibling-calls
SCENARIO_CC = $(CC) $(SCENARIO_FLAGS) -std=gnu11 $(WARNINGS)
SCENARIO_CXX = $(CXX) $(SCENARIO_FLAGS) -std=gnu++17 $(filter-out %-prototypes,$(WARNINGS))
SCENARIO_HARNESS = tests/scenarios/harness/scenario.o
SCENARIO_DRIVER = tests/scenarios/harness/driver.c tests/scenarios/harness/driver.h $(TEST_SUPPORT)
EXTRA_DIST += tests/scenarios/harness/scenario.c tests/scenarios/harness/scenario.h

$(SCENARIO_HARNESS): tests/scenarios/harness/scenario.c tests/scenarios/harness/scenario.h
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(SCENARIO_CC) -fPIE -c -o $@ $<

SCENARIO_BUILD = -o $@ $< $(SCENARIO_HARNESS) $(SCENARIO_EXTRA)
SCENARIO_LINK = -L.libs -Wl,-rpath,$(abs_top_builddir)/.libs

# One program from each file.
PLAIN_SCENARIOS = $(addprefix tests/scenarios/,annotate annotate_builds calls classes cond deadlock \
	fork gates lifetime linked loader lock_loop misuse order plan9 queued recursion rmlock \
	signals stacks standstill stripped subjects tables waits)
$(PLAIN_SCENARIOS): %: %.c $(SCENARIO_HARNESS) $(coreinclude_HEADERS)
	$(AM_V_CCLD)$(SCENARIO_CC) $(SCENARIO_BUILD)

tests/scenarios/plan9 tests/scenarios/rmlock: SCENARIO_EXTRA = $(SCENARIO_LINK) -llockcore
tests/scenarios/plan9 tests/scenarios/rmlock: | liblockcore.la
tests/scenarios/linked: SCENARIO_EXTRA = $(SCENARIO_LINK) -llockloop
tests/scenarios/linked: | liblockloop.la
tests/scenarios/stripped: SCENARIO_EXTRA = -s -Wl,--build-id
tests/scenarios/loader: SCENARIO_EXTRA = -rdynamic
tests/scenarios/loader: | tests/scenarios/plugin.so
tests/scenarios/plugin.so: tests/scenarios/plugin.c $(SCENARIO_HARNESS)
	$(AM_V_CCLD)$(SCENARIO_CC) -shared -fPIC -o $@ $<

# The same files, built in other ways.
STACK_SCENARIOS = $(addprefix tests/scenarios/stacks-,O0 O2 frame-pointers)
$(STACK_SCENARIOS): tests/scenarios/stacks.c $(SCENARIO_HARNESS)
	$(AM_V_CCLD)$(SCENARIO_CC) $(SCENARIO_BUILD)
CXX_SCENARIOS = tests/scenarios/standard-O0 tests/scenarios/standard-O2
$(CXX_SCENARIOS): tests/scenarios/standard.cc $(SCENARIO_HARNESS)
	$(AM_V_CXXLD)$(SCENARIO_CXX) $(SCENARIO_BUILD)
ANNOTATE_SCENARIOS = $(addprefix tests/scenarios/annotate_builds-,no-pie cxx cxx-no-pie)
$(ANNOTATE_SCENARIOS): tests/scenarios/annotate_builds.c $(SCENARIO_HARNESS) $(coreinclude_HEADERS)
	$(AM_V_CCLD)$(if $(findstring -cxx,$(@F)),$(SCENARIO_CXX) -x c++,$(SCENARIO_CC)) -o $@ $< \
		-x none $(SCENARIO_HARNESS) $(SCENARIO_EXTRA)

tests/scenarios/%-O0: SCENARIO_EXTRA = -O0
tests/scenarios/%-O2: SCENARIO_EXTRA = -O2
tests/scenarios/%-frame-pointers: SCENARIO_EXTRA = -O2 -fno-omit-frame-pointer
tests/scenarios/%-no-pie: SCENARIO_EXTRA = -fno-pie -no-pie

ALL_SCENARIOS = $(PLAIN_SCENARIOS) $(STACK_SCENARIOS) $(CXX_SCENARIOS) $(ANNOTATE_SCENARIOS)
EXTRA_DIST += $(PLAIN_SCENARIOS:=.c) tests/scenarios/standard.cc tests/scenarios/plugin.c \
	tests/scenarios/exports.txt
CLEANFILES += $(SCENARIO_HARNESS) $(ALL_SCENARIOS) tests/scenarios/plugin.so

if CRITERION
if COMMAND
check_PROGRAMS += tests/scenarios/verdicts
TESTS += tests/scenarios/verdicts
tests_scenarios_verdicts_SOURCES = tests/scenarios/library_test.c tests/scenarios/options_test.c \
	tests/scenarios/profile_test.c tests/scenarios/subject.h tests/scenarios/verdicts_test.c \
	$(SCENARIO_DRIVER)
tests_scenarios_verdicts_CPPFLAGS = $(TEST_CPPFLAGS) -DALL_SCENARIOS='"$(ALL_SCENARIOS)"'
tests_scenarios_verdicts_CFLAGS = $(TEST_CFLAGS)
tests_scenarios_verdicts_LDADD = $(TEST_LIBS) $(JANSSON_LIBS)
EXTRA_tests_scenarios_verdicts_DEPENDENCIES = $(ALL_SCENARIOS) tests/scenarios/checked_cores
$(tests_scenarios_verdicts_OBJECTS): Makefile

# The cores' own tests, with liblockloop's entry points in place of the plain ones. They look inside
# the cores, so they are linked with the library's objects.
check_PROGRAMS += tests/scenarios/checked_cores
tests_scenarios_checked_cores_SOURCES = tests/core/standalone.c $(CORE_TESTS)
tests_scenarios_checked_cores_CPPFLAGS = $(AM_CPPFLAGS) -DSTANDALONE
tests_scenarios_checked_cores_LDFLAGS = -Wl,--version-script=$(srcdir)/preload/liblockloop.map
tests_scenarios_checked_cores_LDADD = $(liblockloop_la_OBJECTS)
tests_scenarios_checked_cores_DEPENDENCIES = $(liblockloop_la_OBJECTS)
endif
endif

dist_man_MANS += man/annotate.3lockloop
ANNOTATE_MAN_LINKS = name class exempt assert_held assert_not_held acquiring acquired gave_up \
	releasing forget
ANNOTATE_MAN_LINK_FILES = $(ANNOTATE_MAN_LINKS:%=man/links/lockloop_%.3lockloop)
coreman_DATA += $(ANNOTATE_MAN_LINK_FILES)
CLEANFILES += $(ANNOTATE_MAN_LINK_FILES)

$(ANNOTATE_MAN_LINK_FILES): Makefile
	$(AM_V_at)$(MKDIR_P) man/links && echo '.so man3/annotate.3lockloop' >$@
