# The algorithms, which go into both libraries. The entry points in core/plain do not.
CORE_FILES = \
	core/base.h \
	core/errstr.c core/errstr.h \
	core/kernel.c core/kernel.h \
	core/prilock.c core/prilock.h \
	core/qlock.c core/qlock.h \
	core/queue.c core/queue.h \
	core/ref.c \
	core/rendez.c core/rendez.h \
	core/rm/barrier.c core/rm/barrier.h \
	core/rm/pi.c core/rm/pi.h \
	core/rm/reader.c core/rm/reader.h \
	core/rmlock.c core/rmlock.h \
	core/rwlock.c core/rwlock.h \
	core/self.c core/self.h \
	core/sem.c core/sem.h \
	core/spin.c core/spin.h \
	core/splhi.c core/splhi.h \
	core/wait.h \
	core/watch.h
CORE_PLAIN_FILES = core/plain/plan9.c core/plain/rmlock.c

lib_LTLIBRARIES += liblockcore.la
liblockcore_la_SOURCES = $(CORE_FILES) $(CORE_PLAIN_FILES)
# Aligned, each fast path fits in one or two cache lines.
liblockcore_la_CFLAGS = $(AM_CFLAGS) -fvisibility=hidden -falign-functions=64
liblockcore_la_LDFLAGS = -version-info 0:0:0 -Wl,-z,defs \
	-Wl,--version-script=$(srcdir)/core/liblockcore.map
EXTRA_liblockcore_la_DEPENDENCIES = core/liblockcore.map
EXTRA_DIST += core/liblockcore.map

coreincludedir = $(includedir)/lockloop
coreinclude_HEADERS = core/include/lockloop/export.h core/include/lockloop/lock.h \
	core/include/lockloop/rmlock.h
compatincludedir = $(coreincludedir)/compat
compatinclude_HEADERS = core/include/lockloop/compat/libc.h \
	core/include/lockloop/compat/thread.h core/include/lockloop/compat/u.h
compatsysincludedir = $(compatincludedir)/sys
compatsysinclude_HEADERS = core/include/lockloop/compat/sys/kernel.h \
	core/include/lockloop/compat/sys/lock.h core/include/lockloop/compat/sys/rmlock.h

pkgconfig_DATA = lockcore.pc lockloop.pc lockloop-compat.pc
EXTRA_DIST += core/lockcore.pc.in core/lockloop.pc.in core/lockloop-compat.pc.in
CLEANFILES += $(pkgconfig_DATA)

# Paths are relative to the file itself, so that a prefix can be moved.
FROM_PKGCONFIGDIR = realpath -ms --relative-to='$(pkgconfigdir)'
$(pkgconfig_DATA): %.pc: core/%.pc.in Makefile
	$(AM_V_GEN){ \
		echo 'prefix=$${pcfiledir}/'"$$($(FROM_PKGCONFIGDIR) '$(prefix)')" && \
		echo 'libdir=$${pcfiledir}/'"$$($(FROM_PKGCONFIGDIR) '$(libdir)')" && \
		echo 'includedir=$${pcfiledir}/'"$$($(FROM_PKGCONFIGDIR) '$(includedir)')" && \
		echo && sed 's/[@]VERSION[@]/$(VERSION)/' $<; \
	} >$@.tmp && mv $@.tmp $@

# The suffix keeps these apart from any other package's lock(3).
dist_man_MANS += man/errstr.3lockloop man/incref.3lockloop man/lock.3lockloop \
	man/lockcore.3lockloop man/qlock.3lockloop man/rlock.3lockloop man/rmlock.3lockloop \
	man/rsleep.3lockloop man/semacquire.3lockloop

# Every other name in a page's NAME section gets a file that refers to the page.
CORE_MAN_LINKS = rerrstr werrstr decref canlock unlock ilock iunlock lockloop_prilock \
	canqlock qunlock canrlock runlock wlock canwlock wunlock rwakeup rwakeupall \
	tsemacquire semrelease rm_init rm_init_flags rm_destroy rm_rlock rm_try_rlock rm_runlock \
	rm_wlock rm_wunlock rm_wowned rm_assert RM_SYSINIT RM_SYSINIT_FLAGS
CORE_MAN_LINK_FILES = $(CORE_MAN_LINKS:%=man/links/%.3lockloop)
coremandir = $(mandir)/man3
coreman_DATA = $(CORE_MAN_LINK_FILES)
CLEANFILES += $(CORE_MAN_LINK_FILES)

$(CORE_MAN_LINK_FILES): man/links/%.3lockloop: Makefile
	$(AM_V_at)$(MKDIR_P) man/links && \
	page=$$(cd $(srcdir)/man && grep -lE '^\.Nm $*( ,)?$$' *.3lockloop) && \
	echo ".so man3/$$page" >$@
