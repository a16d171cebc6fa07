ACLOCAL_AMFLAGS = -I build-aux/m4

AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) -I$(top_srcdir)/core/include
AM_CFLAGS = -std=gnu11 -pthread $(WARNINGS)

# The library and the command find each other by these, so that a prefix can be moved.
LIBDIR_FROM_BINDIR = $(shell realpath -ms --relative-to='$(bindir)' '$(libdir)')
BINDIR_FROM_LIBDIR = $(shell realpath -ms --relative-to='$(libdir)' '$(bindir)')

BENCHMARKS =
BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST = .clang-format .clang-tidy LICENSE docs $(DEBIAN_FILES) $(SCRIPT_FILES)
EXTRA_PROGRAMS =
PHONY_TARGETS =
TESTS =
bin_PROGRAMS =
check_LTLIBRARIES =
check_PROGRAMS =
check_SCRIPTS =
dist_man_MANS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =

include core/local.mk
include common/local.mk
include preload/local.mk
include report/local.mk
include tests/local.mk

DEBIAN_FILES = debian/changelog debian/control debian/copyright debian/rules debian/source/format \
	debian/liblockcore0.install debian/liblockcore0.symbols debian/liblockloop-dev.install \
	debian/liblockloop0.install debian/liblockloop0.symbols debian/lockloop.install
SCRIPT_FILES = scripts/check scripts/example/bank.c scripts/lint scripts/needs scripts/setup.sh \
	scripts/tidy.mk scripts/try

# What scripts/try leaves in a build.
DISTCLEANFILES = bank setup.log

dist_man_MANS += man/lockloop-recipes.7

# It is listed among the sources, but every build makes its own.
dist-hook:
	rm -f '$(distdir)/report/format/html_assets.c'

.PHONY: always bench $(PHONY_TARGETS)

# One at a time, whatever -j says: a benchmark needs the machine to itself.
bench: all
	@for target in $(BENCHMARKS); do $(MAKE) $(AM_MAKEFLAGS) $$target || exit; done

# This file changes when the layout does, and takes along all that has a relative path built in.
LAYOUT = $(shell realpath -ms --relative-to='$(libdir)' \
	'$(prefix)' '$(bindir)' '$(includedir)' '$(pkgconfigdir)' '$(pkgdatadir)') $(LIBDIR_FROM_BINDIR)
LAYOUT_USERS = $(pkgconfig_DATA) $(filter %-helper.lo %-library.o %-parse.o %-run_test.o, \
	$(liblockloop_la_OBJECTS) $(report_libcommand_a_OBJECTS) $(tests_report_report_test_OBJECTS))
CLEANFILES += layout.stamp
$(LAYOUT_USERS): layout.stamp
layout.stamp: always
	@echo '$(LAYOUT)' | cmp -s - $@ || echo '$(LAYOUT)' >$@

# Libtool splits a directory's name at spaces, and its .la files would tie a prefix to one place.
# So it never learns the real directories: it links, and the rules below install.
$(lib_LTLIBRARIES): private override libdir = /usr/lib

install-binPROGRAMS: $(bin_PROGRAMS)
	@$(NORMAL_INSTALL)
	$(if $(bin_PROGRAMS),$(MKDIR_P) '$(DESTDIR)$(bindir)' && $(INSTALL_PROGRAM_ENV) \
		$(INSTALL_PROGRAM) $(bin_PROGRAMS) '$(DESTDIR)$(bindir)')

# A .la file sets library_names (the shared library, then its links) and old_library (the archive).
install-libLTLIBRARIES: $(lib_LTLIBRARIES)
	@$(NORMAL_INSTALL)
	$(MKDIR_P) '$(DESTDIR)$(libdir)'
	@set -e; to='$(DESTDIR)$(libdir)'; for la in $(lib_LTLIBRARIES); do \
		. ./$$la; set -- $$library_names; file=$$1; shift; \
		echo " install $$library_names $$old_library '$$to'"; \
		$(INSTALL_PROGRAM_ENV) $(INSTALL) -m 644 $(INSTALL_STRIP_FLAG) .libs/$$file "$$to"; \
		for link; do ln -sf $$file "$$to/$$link"; done; \
		test -z "$$old_library" || $(INSTALL_DATA) .libs/$$old_library "$$to"; \
	done

uninstall-libLTLIBRARIES:
	@$(NORMAL_UNINSTALL)
	for name in $(lib_LTLIBRARIES:.la=); do \
		rm -f '$(DESTDIR)$(libdir)'/$$name.a '$(DESTDIR)$(libdir)'/$$name.so*; \
	done

# The folders of the headers and the rules are ours alone. They go after the files in them.
uninstall-hook:
	for folder in '$(DESTDIR)$(coreincludedir)' '$(DESTDIR)$(pkgdatadir)'; do \
		test ! -d "$$folder" || find "$$folder" -type d -empty -delete || exit; \
	done

if !CRITERION
# Say that Criterion is missing before a test fails to compile. The variable hides the target from
# automake, which would drop its own rule.
BUILD_AND_RUN_TESTS = check-am
$(BUILD_AND_RUN_TESTS): check-local
endif
