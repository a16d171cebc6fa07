include report/confirm/local.mk
include report/format/local.mk
include report/hang/local.mk
include report/orders/local.mk
include report/process/local.mk
include report/results/local.mk
include report/run/local.mk
include report/symbolize/local.mk

COMMAND_FILES = \
	report/base/fields.c \
	report/base/fields.h \
	report/base/files.c \
	report/base/files.h \
	report/base/hash.h \
	report/base/kinds.c \
	report/base/kinds.h \
	report/base/memory.c \
	report/base/memory.h \
	report/base/message.c \
	report/base/message.h \
	report/base/notices.c \
	report/base/notices.h \
	report/base/unicode.c \
	report/base/unicode.h \
	report/base/words.c \
	report/base/words.h \
	report/cli/command_line.c \
	report/cli/command_line.h \
	report/cli/commands.h \
	report/cli/flag_advice.c \
	report/cli/flag_files.c \
	report/cli/flag_table.c \
	report/cli/flag_table.h \
	report/cli/flags.c \
	report/cli/flags.h \
	report/cli/inspect.c \
	report/cli/inspect.h \
	report/cli/output.c \
	report/cli/output.h \
	report/cli/render.c \
	report/cli/report.c \
	report/cli/run.c \
	report/log/reader.c \
	report/log/reader.h \
	report/suppress/decode.c \
	report/suppress/decode.h \
	report/suppress/finding_names.c \
	report/suppress/finding_names.h \
	report/suppress/generate.c \
	report/suppress/generate.h \
	report/suppress/index.c \
	report/suppress/index.h \
	report/suppress/match.c \
	report/suppress/parse.c \
	report/suppress/suppressions.h \
	report/suppress/terms.c \
	report/suppress/terms.h

COMMAND_CFLAGS = $(ELFUTILS_CFLAGS) $(JANSSON_CFLAGS)
COMMAND_LIBS = $(ELFUTILS_LIBS) $(JANSSON_LIBS) $(DEMANGLE_LIBS)

PKGDATADIR_FROM_BINDIR = $(shell realpath -ms --relative-to='$(bindir)' '$(pkgdatadir)')

if COMMAND
# All but main(), for the command and its tests. A plain archive keeps libtool from putting a
# wrapper script in the command's place.
noinst_LIBRARIES = report/libcommand.a
report_libcommand_a_SOURCES = $(COMMAND_FILES) $(FORMAT_FILES) $(SYMBOLIZE_FILES) \
	$(RESULTS_FILES) $(ORDERS_FILES) $(PROCESS_FILES) $(HANG_FILES) $(RUN_FILES) $(CONFIRM_FILES) \
	$(COMMON_FILES)
report_libcommand_a_CPPFLAGS = $(AM_CPPFLAGS) -DLIBDIR_FROM_BINDIR='"$(LIBDIR_FROM_BINDIR)"' \
	-DPKGDATADIR_FROM_BINDIR='"$(PKGDATADIR_FROM_BINDIR)"'
report_libcommand_a_CFLAGS = $(AM_CFLAGS) $(SANITIZE) $(COMMAND_CFLAGS)
report_libcommand_a_AR = $(AR) crs

bin_PROGRAMS += lockloop
lockloop_SOURCES = report/main.c
lockloop_CFLAGS = $(report_libcommand_a_CFLAGS)
lockloop_LDADD = report/libcommand.a $(COMMAND_LIBS)

dist_man_MANS += man/lockloop.1 man/lockloop-run.1 man/lockloop-report.1 man/lockloop-log.5 \
	man/lockloop-suppressions.5

completiondir = $(datadir)/bash-completion/completions
completion_DATA = report/completion/lockloop
EXTRA_DIST += report/lockloop.bash
CLEANFILES += report/completion/lockloop
report/completion/lockloop: report/lockloop.bash common/kinds.h
	$(AM_V_GEN)$(MKDIR_P) $(@D) && \
	kinds=$$(sed -n 's/^[[:space:]]*ROW([A-Z_]*, "\([a-z-]*\)".*/\1/p' $(srcdir)/common/kinds.h) && \
	sed "s/%KINDS%/$$(echo $$kinds)/" $(srcdir)/report/lockloop.bash >$@.new && mv $@.new $@

# Copied, so that the command finds it in the build tree too.
pkgdata_DATA = report/default.supp
EXTRA_DIST += report/suppress/default.supp.in
CLEANFILES += report/default.supp
report/default.supp: report/suppress/default.supp.in
	$(AM_V_GEN)$(MKDIR_P) $(@D) && cat $(srcdir)/report/suppress/default.supp.in >$@
endif
