ACLOCAL_AMFLAGS = -I build-aux/m4

AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) -I$(top_srcdir)/core/include
AM_CFLAGS = -std=gnu11 -pthread $(WARNINGS)

# The library and the command find each other by these, so that a prefix can be moved.
LIBDIR_FROM_BINDIR = $(shell realpath -ms --relative-to='$(bindir)' '$(libdir)')
BINDIR_FROM_LIBDIR = $(shell realpath -ms --relative-to='$(libdir)' '$(bindir)')

BENCHMARKS =
BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST = LICENSE
EXTRA_PROGRAMS =
PHONY_TARGETS =
TESTS =
bin_PROGRAMS =
check_LTLIBRARIES =
check_PROGRAMS =
dist_man_MANS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =

include core/local.mk
include preload/local.mk
include report/local.mk
include tests/local.mk

.PHONY: bench $(PHONY_TARGETS)

# One at a time, whatever -j says: a benchmark needs the machine to itself.
bench: all
	@for target in $(BENCHMARKS); do $(MAKE) $(AM_MAKEFLAGS) $$target || exit; done
