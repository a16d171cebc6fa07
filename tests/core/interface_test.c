/* What programs depend on: exported names, layouts, headers, pkg-config files and manual pages. */
#include "tests/support/process.h"

#include <criterion/criterion.h>
#include <lockloop/lock.h>
#include <lockloop/rmlock.h>
#include <string.h>

#ifndef TEST_CC
#define TEST_CC "cc"
#define TEST_CXX "c++"
#endif
static const char library[] = BUILD_DIR "/.libs/liblockcore.so";

static const char *const exported[] = {
	"canlock",       "canqlock",    "canrlock",   "canwlock",     "decref",     "errstr",
	"ilock",         "incref",      "iunlock",    "lock",         "prilock",    "qlock",
	"qunlock",       "rerrstr",     "rlock",      "rm_assert",    "rm_destroy", "rm_init",
	"rm_init_flags", "rm_rlock",    "rm_runlock", "rm_try_rlock", "rm_wlock",   "rm_wowned",
	"rm_wunlock",    "rsleep",      "runlock",    "rwakeup",      "rwakeupall", "semacquire",
	"semrelease",    "tsemacquire", "unlock",     "wlock",        "wunlock",
};
enum { EXPORTED = sizeof exported / sizeof *exported };

static char *output_of(const char *const *argv)
{
	struct outcome outcome = process_run((struct launch){.argv = argv, .seconds = 60});
	cr_assert(outcome.status == 0 && !*outcome.err, "%s: status %d\n%s%s", argv[0],
		  outcome.status, outcome.out, outcome.err);
	return outcome.out;
}

Test(interface, exports_exactly_the_api)
{
	const char *symbols = output_of(WORDS("nm", "-D", "--defined-only", library));
	for (size_t i = 0; i < EXPORTED; i++)
		cr_expect(strstr(symbols, text_of(" T lockloop_%s@@LOCKLOOP_1\n", exported[i])),
			  "%s is missing", exported[i]);
	/* These two serve the inline reader. */
	cr_expect(strstr(symbols, " B lockloop_rm_usual@@LOCKLOOP_1\n"));
	cr_expect(strstr(symbols, " T lockloop_rm_vacated@@LOCKLOOP_1\n"));
	cr_expect_eq(occurrences(symbols, "\n") - occurrences(symbols, " A LOCKLOOP_1"),
		     EXPORTED + 2, "%s", symbols);
}

Test(interface, needs_only_libc_and_none_of_its_locks)
{
	const char *dynamic = output_of(WORDS("readelf", "-d", library));
	cr_expect(strstr(dynamic, "[liblockcore.so.0]") && strstr(dynamic, "[libc.so.6]"));
	cr_expect_eq(occurrences(dynamic, "(NEEDED)") - occurrences(dynamic, "[ld-linux"), 1);

	const char *imports = output_of(WORDS("nm", "-D", "--undefined-only", library));
	cr_expect(strstr(imports, "clock_gettime"));
	for (const char *const *part = WORDS("pthread_", "alloc", "printf", "sleep", "sigprocmask",
					     "sem_", "syscall", "tls_get_addr");
	     *part; part++)
		cr_expect_null(strstr(imports, *part), "%s", imports);
}

Test(interface, layouts_are_fixed)
{
	cr_expect(sizeof(Lock) == 24 && offsetof(Lock, mark) == 16);
	cr_expect(sizeof(QLock) == 40 && offsetof(QLock, mark) == 32);
	cr_expect(sizeof(RWLock) == 24 && offsetof(RWLock, mark) == 16);
	cr_expect(sizeof(Rendez) == 32 && offsetof(Rendez, l) == 0);
	cr_expect(sizeof(Ref) == 8);
	cr_expect(sizeof(struct rmlock) == 40 && offsetof(struct rmlock, mark) == 32);
	cr_expect(sizeof(struct rm_priotracker) == 24);
	/* Inline readers have these built in. */
	cr_expect(offsetof(struct rmlock, writer) == 0 &&
		  offsetof(struct rm_priotracker, slot) == 0);
	cr_expect(offsetof(struct lockloop_rm_slot, holds) == 8 &&
		  offsetof(struct lockloop_rm_slot, turnstile) == 12 &&
		  offsetof(struct lockloop_rm_slot, fenced) == 20);
}

/* Puts each file where the pkg-config files say that it is, from wherever they are themselves. */
static const char lay_out_prefix[] =
	"set -e; export PKG_CONFIG_LIBDIR=\"$1/moved/a/b/c/d\"; unset PKG_CONFIG_PATH\n"
	"mkdir -p \"$PKG_CONFIG_LIBDIR\"; cd \"$1\"; cp \"$2\"/lock*.pc \"$PKG_CONFIG_LIBDIR\"\n"
	"lib=$(pkg-config --variable=libdir lockcore); export LD_LIBRARY_PATH=\"$lib\"\n"
	"include=$(pkg-config --variable=includedir lockcore); mkdir -p \"$lib\" \"$include\"\n"
	"cp \"$2\"/.libs/liblockcore.so* \"$lib\"; ln -s \"$3/core/include/lockloop\" "
	"\"$include\"\n"
	"warnings='-O2 -pedantic -Wall -Wextra -Wshadow -Wconversion -Wundef -Werror'\n";

static char *in_prefix(const char *commands)
{
	return output_of(WORDS("sh", "-c", text_of("%s%s", lay_out_prefix, commands), "sh",
			       scratch_path("."), BUILD_DIR, SOURCE_DIR));
}

static void expect_examples_to_work(const char *compiler, const char *libraries)
{
	const char *output =
		in_prefix(text_of("for name in channel routes; do\n"
				  "%s $warnings $(pkg-config --cflags lockloop-compat) -pthread "
				  "\"$3/tests/core/interface/$name.c\" -x none %s; ./a.out; done",
				  compiler, libraries));
	cr_expect_str_eq(output, "total 6003000, rest 1\nready 1, again 1, owned 1\n");
}

Test(interface, serves_strict_c)
{
	expect_examples_to_work(TEST_CC " -std=c11", "$(pkg-config --libs lockcore)");
}

Test(interface, serves_cxx)
{
	expect_examples_to_work(TEST_CXX " -std=c++11 -x c++", "$(pkg-config --libs lockcore)");
}

Test(interface, serves_static_programs)
{
	if (!file_text(BUILD_DIR "/.libs/liblockcore.a"))
		cr_skip_test("configured without static libraries");
	expect_examples_to_work(TEST_CC " -std=gnu99", "-static \"$2/.libs/liblockcore.a\"");
}

Test(interface, lockloop_stays_linked_when_no_symbol_is_used)
{
	const char *dynamic = in_prefix(
		"echo 'int main(void) { return 0; }' >main.c; echo 'int unused;' "
		">unused.c\n" TEST_CC " -shared -fPIC unused.c -o \"$lib/liblockloop.so\"\n" TEST_CC
		" main.c -Wl,--as-needed $(pkg-config --libs lockloop) -lm; readelf -d a.out");
	cr_expect(strstr(dynamic, "[liblockloop.so]") && !strstr(dynamic, "[libm."), "%s", dynamic);
}

Test(interface, every_function_has_a_manual_page)
{
	for (size_t i = 0; i < EXPORTED; i++) {
		const char *name =
			strcmp(exported[i], "prilock") ? exported[i] : "lockloop_prilock";
		const char *link = file_text(text_of(BUILD_DIR "/man/links/%s.3lockloop", name));
		const char *target = link ? link + strlen(".so man3/") : name;
		const char *file = text_of("%.*s.3lockloop", (int)strcspn(target, "."), target);
		const char *page = file_text(text_of(SOURCE_DIR "/man/%s", file));
		cr_expect(page && strstr(page, text_of("\n.Fn %s \"", name)), "%s", name);
	}
}
