include preload/base/local.mk
include preload/check/local.mk
include preload/events/local.mk
include preload/graph/local.mk
include preload/intercept/local.mk
include preload/intercept/libraries/local.mk
include preload/record/local.mk
include preload/stack/local.mk
include preload/state/local.mk

PRELOAD_FILES = preload/start.c $(BASE_FILES) $(GRAPH_FILES) $(STACK_FILES) $(STATE_FILES) \
	$(RECORD_FILES) $(CHECK_FILES) $(EVENTS_FILES) $(INTERCEPT_FILES) $(LIBRARIES_FILES)

lib_LTLIBRARIES += liblockloop.la
liblockloop_la_SOURCES = $(PRELOAD_FILES) $(COMMON_FILES) $(CORE_FILES)
liblockloop_la_CPPFLAGS = $(AM_CPPFLAGS) $(LIBUNWIND_CFLAGS) \
	-DBINDIR_FROM_LIBDIR='"$(BINDIR_FROM_LIBDIR)"'
# Cancellation and exceptions unwind through the wrappers. Vector stores to a held lock's entry would
# stall the loads that read it back.
liblockloop_la_CFLAGS = $(AM_CFLAGS) -shared -fvisibility=hidden -fasynchronous-unwind-tables \
	-fdata-sections -fno-plt -fno-tree-vectorize -fno-tree-slp-vectorize
# Bound at once, because lazy binding needs a KB of stack. Never unloaded, because threads and signal
# handlers lead into it. Sorting by alignment brings the small variables together, away from the
# tables, which spares start-up and a fork's child most of their page faults.
liblockloop_la_LDFLAGS = -shared -version-info 0:0:0 -Wl,-z,defs,-z,now,-z,nodelete,--build-id \
	-Wl,--sort-section=alignment -Wl,--version-script=$(srcdir)/preload/liblockloop.map
EXTRA_liblockloop_la_DEPENDENCIES = preload/liblockloop.map
EXTRA_DIST += preload/liblockloop.map

coreinclude_HEADERS += core/include/lockloop/annotate.h
dist_man_MANS += man/lockloop.7
