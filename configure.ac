AC_PREREQ([2.69])
AC_INIT([lockloop], [0.1.0])
AC_CONFIG_SRCDIR([common/options.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([build-aux/m4])
AC_CONFIG_HEADERS([config.h])

dnl Autoconf removes a core dump named "core" after each test. Here that name is a folder.
rm() {
	for rm_word; do
		shift
		test "$rm_word" = core || set -- "$@" "$rm_word"
	done
	command rm "$@"
}

AC_CANONICAL_HOST
dnl The makefiles need GNU make, and replace libtool's install rules.
AM_INIT_AUTOMAKE([1.16 foreign subdir-objects tar-ustar -Wall -Wno-portability -Wno-override])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_CXX
AM_PROG_AR
LT_INIT
AS_IF([test "$enable_shared" = no],
	[AC_MSG_ERROR([--disable-shared is not supported: liblockloop works by being preloaded])])
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

dnl The library reads glibc's lock layouts and finds unwind tables with _dl_find_object.
AC_MSG_CHECKING([for the C library])
AC_COMPILE_IFELSE([AC_LANG_PROGRAM([[#include <limits.h>
#if !defined __GLIBC__ || defined __UCLIBC__
#error
#endif]])],
	[AC_COMPILE_IFELSE([AC_LANG_PROGRAM([[#include <limits.h>
#if !__GLIBC_PREREQ(2, 35)
#error
#endif]])], [libc=glibc], [libc="glibc older than 2.35"])],
	[AC_COMPILE_IFELSE([AC_LANG_PROGRAM([[#include <stdarg.h>
#include <stdio.h>
#if defined __UCLIBC__ || defined __BIONIC__ || !defined __DEFINED_FILE
#error
#endif]])], [libc=musl],
		[AS_CASE([$host_os], [*uclibc*], [libc=uClibc], [*android*], [libc=Bionic],
			[libc="the C library of $host_os"])])])
AC_MSG_RESULT([$libc])
AS_IF([test "$libc" != glibc],
	[AC_MSG_ERROR([$libc is not supported: lockloop needs Linux with glibc 2.35 or later])])
AS_CASE([$host_cpu], [x86_64|aarch64], [],
	[AC_MSG_ERROR([$host_cpu is not supported: lockloop needs x86_64 or aarch64])])

AC_ARG_ENABLE([command],
	[AS_HELP_STRING([--disable-command], [build the libraries only, without elfutils and jansson])],
	[], [enable_command=yes])
AS_IF([test "$enable_command" = yes], [
	PKG_CHECK_MODULES([ELFUTILS], [libdw libelf], [],
		[AC_MSG_ERROR([elfutils is missing (Debian: libdw-dev): $ELFUTILS_PKG_ERRORS])])
	PKG_CHECK_MODULES([JANSSON], [jansson >= 2.12], [],
		[AC_MSG_ERROR([jansson is missing (Debian: libjansson-dev): $JANSSON_PKG_ERRORS])])
	AC_CHECK_LIB([iberty], [cplus_demangle], [AC_SUBST([DEMANGLE_LIBS], [-liberty])],
		[AC_MSG_ERROR([libiberty, for demangling, is missing (Debian: libiberty-dev)])])])
AM_CONDITIONAL([COMMAND], [test "$enable_command" = yes])

AC_ARG_WITH([libunwind],
	[AS_HELP_STRING([--without-libunwind], [leave out the unwinder=libunwind option])],
	[], [with_libunwind=yes])
AS_IF([test "$with_libunwind" = yes], [
	PKG_CHECK_MODULES([LIBUNWIND], [libunwind], [],
		[AC_MSG_ERROR([libunwind is missing (Debian: libunwind-dev); install it or pass --without-libunwind])])
	AC_DEFINE([HAVE_LIBUNWIND], [1], [Define to offer unwinder=libunwind.])])
AM_CONDITIONAL([LIBUNWIND], [test "$with_libunwind" = yes])

PKG_CHECK_MODULES([CRITERION], [criterion], [have_criterion=yes], [have_criterion=no])
AM_CONDITIONAL([CRITERION], [test "$have_criterion" = yes])

dnl Peers for `make bench` only.
PKG_CHECK_MODULES([CK], [ck],
	[AC_DEFINE([HAVE_CK], [1], [Define to compare with Concurrency Kit.])], [:])
AC_CHECK_LIB([nsync], [nsync_mu_lock],
	[AC_DEFINE([HAVE_NSYNC], [1], [Define to compare with nsync.])
	 AC_SUBST([NSYNC_LIBS], [-lnsync])])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make warnings errors])])
WARNINGS="-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes"
AS_IF([test "$enable_werror" = yes], [WARNINGS="$WARNINGS -Werror"])
AC_SUBST([WARNINGS])

AC_ARG_ENABLE([sanitizers],
	[AS_HELP_STRING([--enable-sanitizers], [build the command and unit tests with ASan and UBSan])])
AS_IF([test "$enable_sanitizers" = yes],
	[SANITIZE="-fsanitize=address,undefined -fno-sanitize-recover=all"])
AC_SUBST([SANITIZE])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
