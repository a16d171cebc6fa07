# A scenario program is built with its own flags, not the user's, because its stacks are under test.
SCENARIO_FLAGS = $(AM_CPPFLAGS) -DBUILD_DIR='"$(abs_top_builddir)"' -pthread -g -O1 \
	-fno-optimize-sibling-calls
SCENARIO_CC = $(CC) $(SCENARIO_FLAGS) -std=gnu11 $(WARNINGS)
SCENARIO_CXX = $(CXX) $(SCENARIO_FLAGS) -std=gnu++17 $(filter-out %-prototypes,$(WARNINGS))
SCENARIO_HARNESS = tests/scenarios/harness/scenario.o
SCENARIO_DRIVER = tests/scenarios/harness/driver.c tests/scenarios/harness/driver.h $(TEST_SUPPORT)
EXTRA_DIST += tests/scenarios/harness/scenario.c tests/scenarios/harness/scenario.h

$(SCENARIO_HARNESS): tests/scenarios/harness/scenario.c tests/scenarios/harness/scenario.h
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(SCENARIO_CC) -fPIE -c -o $@ $<

PTHREAD_SCENARIOS = $(addprefix tests/scenarios/,order)
$(PTHREAD_SCENARIOS): %: %.c $(SCENARIO_HARNESS)
	$(AM_V_CCLD)$(SCENARIO_CC) -o $@ $< $(SCENARIO_HARNESS)
EXTRA_DIST += $(PTHREAD_SCENARIOS:=.c)

ALL_SCENARIOS = $(PTHREAD_SCENARIOS)
CLEANFILES += $(SCENARIO_HARNESS) $(ALL_SCENARIOS)

if CRITERION
if COMMAND
check_PROGRAMS += tests/scenarios/verdicts
TESTS += tests/scenarios/verdicts
tests_scenarios_verdicts_SOURCES = tests/scenarios/verdicts_test.c $(SCENARIO_DRIVER)
tests_scenarios_verdicts_CPPFLAGS = $(TEST_CPPFLAGS) -DALL_SCENARIOS='"$(ALL_SCENARIOS)"'
tests_scenarios_verdicts_CFLAGS = $(TEST_CFLAGS)
tests_scenarios_verdicts_LDADD = $(TEST_LIBS) $(JANSSON_LIBS)
EXTRA_tests_scenarios_verdicts_DEPENDENCIES = $(ALL_SCENARIOS)
endif
endif
