# Read after the Makefile by scripts/lint: `make tidy/FILE` runs clang-tidy on FILE with the flags of
# the first program or library that lists it. A file that a test compiles gets the tests' flags.

TIDY_LISTS := $(sort $(filter-out DIST_% am_%,$(filter %_SOURCES,$(.VARIABLES))))
tidy_owner = $(firstword $(foreach list,$(TIDY_LISTS), \
	$(if $(filter $*,$($(list))),$(list:_SOURCES=))) TEST)

tidy_language = $(if $(filter %.c,$*),-std=gnu11 $($(tidy_owner)_CFLAGS), \
	-std=gnu++17 $($(tidy_owner)_CXXFLAGS))
tidy_flags = $(DEFS) -I. $(or $($(tidy_owner)_CPPFLAGS),$(AM_CPPFLAGS)) \
	$(filter-out -W% -f% -shared,$(tidy_language)) $(filter -fexceptions -fopenmp,$(tidy_language)) \
	$(TIDY_EXTRA)

tidy/tests/core/interface/% tidy/tests/ship/qlocks.c: \
	TIDY_EXTRA = -I$(srcdir)/core/include/lockloop/compat

tidy/%: always
	@found=$$(clang-tidy --quiet $(srcdir)/$* -- $(tidy_flags) 2>&1) || \
		{ printf '%s\n' "$$found" | grep -v ' generated\.$$'; exit 1; }
