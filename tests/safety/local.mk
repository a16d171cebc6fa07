# Tests that confined and privileged programs come to no harm, and that their findings get out.
SAFETY_IN_C = $(addprefix tests/safety/,guards helper privilege seccomp)
$(SAFETY_IN_C): %: %.c tests/safety/filters.h $(HOST_HARNESS)
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(SCENARIO_CC) -rdynamic -o $@ $< $(HOST_LINK)

# One plug-in with each C++ runtime. Where libc++abi is missing, an empty file makes its tests skip.
SAFETY_PLUGINS = $(patsubst %,tests/safety/statics-%.so,gnu gnu_copy llvm llvm_copy none)
SAFETY_COPY = -Wl,-Bsymbolic-functions
SAFETY_LLVM_ARCHIVE = $(lastword $(sort $(wildcard /usr/lib/llvm-*/lib/libc++abi.a)))
$(SAFETY_PLUGINS): tests/safety/statics.cc
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(CC) -g -O1 -fPIC -shared -o $@ $< $(SAFETY_RUNTIME)
tests/safety/statics-gnu.so: SAFETY_RUNTIME = -lstdc++
tests/safety/statics-gnu_copy.so: SAFETY_RUNTIME = -l:libstdc++.a $(SAFETY_COPY)
tests/safety/statics-llvm.so: SAFETY_RUNTIME = -l:libc++abi.so.1 2>/dev/null || : >$@
tests/safety/statics-llvm_copy.so: SAFETY_RUNTIME = \
	$(or $(SAFETY_LLVM_ARCHIVE),-l:libc++abi.a) $(SAFETY_COPY) 2>/dev/null || : >$@
tests/safety/statics-none.so: SAFETY_RUNTIME = -fno-exceptions

SAFETY_SCENARIOS = $(SAFETY_IN_C)
CLEANFILES += $(SAFETY_SCENARIOS) $(SAFETY_PLUGINS)
EXTRA_DIST += $(SAFETY_IN_C:=.c) $(addprefix tests/safety/,filters.h layers-fail statics.cc)
TESTS += tests/safety/layers-fail

if CRITERION
if COMMAND
check_PROGRAMS += tests/safety/safety
TESTS += tests/safety/safety
tests_safety_safety_SOURCES = tests/safety/filter_test.c tests/safety/safety_test.c \
	$(SCENARIO_DRIVER) common/proc_parse.c core/kernel.c preload/base/buffer.c preload/base/proc.c \
	preload/base/dynamic.c preload/base/real.c preload/base/sandbox.c \
	preload/base/system.c preload/base/task.c
tests_safety_safety_CPPFLAGS = $(TEST_CPPFLAGS) -DSAFETY_SCENARIOS='"$(SAFETY_SCENARIOS)"'
tests_safety_safety_CFLAGS = $(TEST_CFLAGS)
tests_safety_safety_LDADD = $(TEST_LIBS) $(JANSSON_LIBS)
EXTRA_tests_safety_safety_DEPENDENCIES = $(SAFETY_SCENARIOS) $(SAFETY_PLUGINS) \
	tests/scenarios/plugin.so
endif
endif
