# shellcheck shell=sh
# Installs what a job needs, and builds. The caller sets $source to the top of the source tree.
# Setting up neither reads standard input nor writes standard output: they are the user's command's.

source=${source:?}

say() {
	printf '%s: %s\n' "${0##*/}" "$*" >&2
}

die() {
	say "$@"
	exit 2
}

# A script's help is its opening comment.
help_if_asked() {
	case ${1-} in
	-h | --help)
		sed -n '1d; /^#/!q; s/^# \{0,1\}//p' "$0"
		exit
		;;
	esac
}

has() {
	command -v "$1" >/dev/null 2>&1
}

# is_there compiler|command|library|header|package NAME
is_there() {
	# shellcheck disable=SC2086 # $CC may hold flags
	case $1:$2 in
	compiler:cc) ${CC:-cc} --version ;;
	compiler:c++) ${CXX:-c++} --version ;;
	command:*) has "$2" ;;
	library:*) pkg-config --exists "$2" ;;
	header:*) echo "#include <$2>" | ${CC:-cc} ${CPPFLAGS-} -E - ;;
	package:*) dpkg-query -W -f '${Status}\n' "$2" | grep 'ok installed' ;;
	*) false ;;
	esac >/dev/null 2>&1
}

# missing JOB...: prints "PACKAGE KIND NAME" for each thing that is not there.
missing() {
	for job; do
		awk -v job="$job" '$1 == job { print $2, $3, $4 }' "$source/scripts/needs"
	done | sort -u | while read -r package kind name; do
		is_there "$kind" "$name" || echo "$package $kind $name"
	done
}

# apt_install PACKAGE...
apt_install() {
	say "installing the missing Debian packages: $*"
	as_root=
	if [ "$(id -u)" != 0 ]; then
		has sudo || die "there is no sudo; as root, run: apt-get update && apt-get install $*"
		as_root=sudo
	fi
	# One broken third-party source fails the update and still leaves Debian's lists usable.
	$as_root apt-get -qq update </dev/null >&2 || say "apt-get update failed; going on"
	$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120 install \
		--no-install-recommends --no-remove "$@" </dev/null >&2 || die "could not install $*"
	installed=yes
}

die_naming() {
	say "please install these, or their development files, and run this again:"
	echo "$1" | awk '{ printf "  %s %s (on Debian, %s)\n", $2, $3, $1 }' >&2
	exit 2
}

# need JOB...: the jobs are those of scripts/needs.
need() {
	lacking=$(missing "$@")
	[ -n "$lacking" ] || return 0
	if has apt-get && has dpkg-query; then
		# shellcheck disable=SC2046
		apt_install $(echo "$lacking" | cut -d' ' -f1 | uniq)
		lacking=$(missing "$@")
	fi
	[ -z "$lacking" ] || die_naming "$lacking"
}

# need_to_build [JOB...]
need_to_build() {
	if [ -e "$source/.git" ] || [ ! -f "$source/configure" ]; then
		set -- "$@" bootstrap
	fi
	need build "$@"
}

# Make, libtool and LD_PRELOAD each break on some of the other characters.
is_plain_path() {
	! printf %s "$1" | LC_ALL=C grep -q '[][[:space:]:;,=&|<>()*?#$%\\`"'\'']'
}

# Sets $build. A tree that cannot hold its own build gets one in the user's cache.
choose_build() {
	if [ -n "${LOCKLOOP_BUILD-}" ]; then
		build=$LOCKLOOP_BUILD
	elif [ -f "$source/config.status" ]; then
		build=$source
		return
	elif is_plain_path "$source" && [ -w "$source" ]; then
		build=$source/build
	else
		build=${XDG_CACHE_HOME:-$HOME/.cache}/lockloop/$(echo "$source" | cksum | cut -d' ' -f1)
	fi
	mkdir -p -- "$build" || die "set LOCKLOOP_BUILD to a directory that you can write to"
	build=$(CDPATH='' cd -- "$build" && pwd -P)
	is_plain_path "$build" ||
		die "cannot build in $build; set LOCKLOOP_BUILD to a path without spaces or punctuation"
}

# quietly COMMAND...: shows the output only if the command fails.
quietly() {
	"$@" </dev/null >"$build/setup.log" 2>&1 9<&- && return
	tail -n 40 "$build/setup.log" >&2
	die "'$*' failed; its output is in $build/setup.log"
}

# configure_here [FLAG...]
configure_here() {
	# Configure would choose bash, in which it and libtool take a third longer than in dash.
	export CONFIG_SHELL="${CONFIG_SHELL:-/bin/sh}"
	if [ "$build" = "$source" ]; then
		quietly ./configure "$@"
	elif [ "${build%/*}" = "$source" ]; then
		quietly ../configure "$@"
	elif is_plain_path "$source"; then
		quietly "$source/configure" "$@"
	else
		ln -sfn "$source" source
		quietly "$build/source/configure" "$@"
	fi
}

# Objects and their lists of dependencies hold the paths of the place they were made in.
start_over_if_moved() {
	[ -f config.status ] && [ -f Makefile ] || return 0
	[ "$(readlink -f -- "$(sed -n 's/^abs_builddir = //p' Makefile)")" != "$build" ] || return 0
	grep -qx 'PACKAGE = lockloop' Makefile || die "$build holds the build of something else"
	find . \( -name '*.o' -o -name '*.lo' -o -name .deps \) -prune -exec rm -rf {} +
	rm Makefile
}

# Configure must have seen all that is installed.
is_configured() {
	[ -f Makefile ] && [ -z "${installed-}" ] &&
		{ ! is_there library criterion || grep -q '^CRITERION_LIBS = .' Makefile; }
}

# build [CONFIGURE-FLAG...]: builds the libraries and the command in $build.
build() {
	choose_build
	(
		cd "$build" || exit
		unset MAKEFLAGS MAKELEVEL
		exec 9<.
		! has flock || flock 9
		[ -x lockloop ] || say "building in $build"
		# Make renews the first two when they are old, but adds no helper that is missing.
		if [ ! -f "$source/configure" ] || [ ! -f "$source/Makefile.in" ] ||
			[ ! -f "$source/build-aux/test-driver" ]; then
			(cd "$source" && quietly autoreconf -fi) || exit
		fi
		start_over_if_moved
		if [ $# -gt 0 ]; then
			configure_here "$@"
		elif ! is_configured; then
			[ ! -x config.status ] || eval "set -- $(./config.status --config)"
			configure_here "$@"
		fi
		quietly make -j"$(nproc)"
	) || exit
}
