# Tests that confined and privileged programs come to no harm, and that their findings get out.
SAFETY_IN_C = $(addprefix tests/safety/,helper privilege seccomp)
$(SAFETY_IN_C): %: %.c tests/safety/filters.h $(HOST_HARNESS)
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(SCENARIO_CC) -o $@ $< $(HOST_LINK)

SAFETY_SCENARIOS = $(SAFETY_IN_C)
CLEANFILES += $(SAFETY_SCENARIOS)
EXTRA_DIST += $(SAFETY_IN_C:=.c) tests/safety/filters.h

if CRITERION
if COMMAND
check_PROGRAMS += tests/safety/safety
TESTS += tests/safety/safety
tests_safety_safety_SOURCES = tests/safety/filter_test.c tests/safety/safety_test.c \
	$(SCENARIO_DRIVER) common/proc_parse.c core/kernel.c preload/base/buffer.c preload/base/proc.c \
	preload/base/real.c preload/base/sandbox.c preload/base/system.c preload/base/task.c
tests_safety_safety_CPPFLAGS = $(TEST_CPPFLAGS) -DSAFETY_SCENARIOS='"$(SAFETY_SCENARIOS)"'
tests_safety_safety_CFLAGS = $(TEST_CFLAGS)
tests_safety_safety_LDADD = $(TEST_LIBS) $(JANSSON_LIBS)
EXTRA_tests_safety_safety_DEPENDENCIES = $(SAFETY_SCENARIOS)
endif
endif
