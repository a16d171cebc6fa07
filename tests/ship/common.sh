# shellcheck shell=sh
# What the tests of shipping share. Each runs in a scratch folder, $work.

ship=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'cd /; rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
cd "$work" || exit
unset MAKEFLAGS MAKELEVEL MFLAGS LOCKLOOP_BUILD LOCKLOOP_OPTIONS
export LC_ALL=C
passed=0 failed=0

pass() {
	echo "ok   $topic: $1"
	passed=$((passed + 1))
}

fail() {
	echo "FAIL $topic: $1"
	tail -n 40 "$work/out" "$work/err" | sed 's/^/     /'
	failed=$((failed + 1))
}

about() {
	topic=$1
}

finish() {
	echo "$passed passed, $failed failed"
	exit $((failed > 0))
}

# run COMMAND...: sets $status, and fills the files out and err.
run() {
	status=0
	timeout -k 5 "${seconds:-120}" "$@" <"${input:-/dev/null}" >"$work/out" 2>"$work/err" || status=$?
}

# must COMMAND...: a step that the rest depends on, and that may be a whole build.
must() {
	seconds=3000
	run "$@"
	seconds=
	[ "$status" -ne 0 ] || return 0
	fail "$* (status $status)"
	finish
}

# expect WHAT STATUS [PATTERN...]: of the last run. !PATTERN must not be in its output.
expect() {
	what=$1
	[ "$status" -eq "$2" ] || {
		fail "$what: status $status, not $2"
		return
	}
	shift 2
	for pattern; do
		case $pattern in
		!*) ! grep -qE -- "${pattern#!}" "$work/out" "$work/err" ;;
		*) grep -qE -- "$pattern" "$work/out" "$work/err" ;;
		esac || {
			fail "$what: expected $pattern"
			return
		}
	done
	pass "$what"
}

# verify WHAT COMMAND...
verify() {
	what=$1
	shift
	if "$@"; then pass "$what"; else fail "$what"; fi
}

compile_subject() {
	must "${CC:-cc}" -g -pthread "$ship/subject.c" -o "$work/subject"
}

# A report of subject.c with a function, a file, a line and a lock's name in it.
expect_inversion() {
	expect "$1" "$2" 'order inversion' 'take_both +.*subject\.c:[0-9]+' second_lock
}

# link_with LIBDIR SOURCE MODULES [FLAG...]: pkg-config quotes its output for a shell to read again.
link_with() {
	flags=$(PKG_CONFIG_LIBDIR=$1/pkgconfig pkg-config --cflags --libs "$3") || flags=--no-such-module
	file=$ship/$2
	shift 3
	eval "must \"\${CC:-cc}\" -g -pthread \"\$@\" \"$file\" -o \"\$work/linked\" $flags"
}

check_running() {
	run env BUG=inversion "$bindir/lockloop" run -- "$work/subject"
	expect_inversion "run reports an inversion" 66
	run env BUG=deadlock "$bindir/lockloop" run -- "$work/subject"
	expect "run ends a deadlock" 66 'error: deadlock'
	run env BUG=none "$bindir/lockloop" run -- "$work/subject"
	expect "run passes a correct program" 0 finished '!SUMMARY'
	# LD_PRELOAD cannot hold a space, but the search path can.
	run env BUG=inversion LD_LIBRARY_PATH="$libdir" LD_PRELOAD=liblockloop.so.0 "$work/subject"
	expect_inversion "a bare preload has symbols" 0
}

check_linking() {
	link_with "$libdir" subject.c lockloop
	run env BUG=inversion LD_LIBRARY_PATH="$libdir" "$work/linked"
	expect_inversion "linking with lockloop checks pthreads" 0
	link_with "$libdir" qlocks.c "lockloop-compat lockcore"
	run env LD_LIBRARY_PATH="$libdir" "$work/linked"
	expect "linking with lockcore checks nothing" 0 '!.'
	run env LD_LIBRARY_PATH="$libdir" "$bindir/lockloop" run -- "$work/linked"
	expect "run checks a program linked with lockcore" 66 'order inversion' 'qlocks\.c:[0-9]+'
	link_with "$libdir" qlocks.c "lockloop-compat lockcore" -static
	run "$work/linked"
	expect "lockcore links statically" 0 '!.'
}

# check_installation BINDIR LIBDIR MANDIR: all that a user does with an installed lockloop.
check_installation() {
	bindir=$1 libdir=$2
	[ -x "$work/subject" ] || compile_subject
	export TMPDIR="$work"
	check_running
	check_linking
	# man hands paths to a shell, so it gets a plain one. Some images replace it with a stub.
	ln -sfn "$3" "$work/man"
	man=$(command -v man.REAL || echo man)
	run env MANPATH="$work/man" "$man" lockloop-run lockloop-recipes wunlock
	expect "man finds pages and follows links" 0 'LOCKLOOP-RUN\(1\)' 'LOCKLOOP-RECIPES\(7\)' canwlock
}
