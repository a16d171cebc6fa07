# Every Criterion program is built with these, and most with $(TEST_SUPPORT).
TEST_CPPFLAGS = $(AM_CPPFLAGS) -DBUILD_DIR='"$(abs_top_builddir)"' \
	-DSOURCE_DIR='"$(abs_top_srcdir)"'
TEST_CFLAGS = -std=gnu11 -pthread -Wall -Wextra $(SANITIZE) $(CRITERION_CFLAGS) $(JANSSON_CFLAGS)
TEST_LIBS = $(CRITERION_LIBS)
TEST_SUPPORT = tests/support/no_diffs.c tests/support/process.c tests/support/process.h

# Has `make check` print the log of each program that fails.
export VERBOSE = yes

if !CRITERION
check-local:
	@echo "The tests need Criterion (Debian: libcriterion-dev); install it and configure again." >&2
	@exit 1
endif

include tests/bench/local.mk
include tests/confirm/local.mk
include tests/core/local.mk
include tests/families/local.mk
include tests/format/local.mk
include tests/hangs/local.mk
include tests/host/local.mk
include tests/inspect/local.mk
include tests/names/local.mk
include tests/random/local.mk
include tests/real/local.mk
include tests/report/local.mk
include tests/safety/local.mk
include tests/scenarios/local.mk
include tests/ship/local.mk
include tests/unit/local.mk
