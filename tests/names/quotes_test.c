/* Which source files are quoted: only those that were compiled, and that the process may read. */
#include "tests/names/store.h"

#include <unistd.h>

#define QUOTE "BOTH(&disk_lock, &index_lock);"
#define SHIFT "sed -i '1i /* one more line */' store.c; "
#define REPORT "lockloop report --exitcode=0 "
#define REFUSAL "store.c is not quoted: the process may not read it"

TestSuite(quotes, .timeout = 120);

static void expect_in_place_of_quote(const char *log, const char *words)
{
	for (const char *const *format = WORDS("text", "html"); *format; format++) {
		const char *out = prepare(text_of(REPORT "--format=%s %s", *format, log)).out;
		assert_has(out, words);
		assert_lacks(out, "BOTH(");
	}
}

Test(quotes, a_run_s_log_knows_its_sources_by_content)
{
	build_store("store", "");
	assert_has(record("log", "./store from_web flush"), QUOTE);
	assert_has(prepare("touch -d '+1 hour' store.c; " REPORT "log").out, QUOTE);
	prepare(SHIFT "touch -d '-1 hour' store.c");
	expect_in_place_of_quote("log", "store.c has changed since the build");
}

Test(quotes, a_source_that_is_newer_than_the_binary_is_doubted)
{
	build_store("store", "-gdwarf-4");
	prepare(SHIFT "touch -d '+1 hour' store.c");
	assert_lacks(record("log", "./store from_web flush"), "BOTH(");
	expect_in_place_of_quote("log", "store.c is newer than the build");
}

Test(quotes, the_compiler_s_checksum_outranks_age)
{
	require("command -v clang");
	prepare("cp \"$SOURCE/tests/names/programs/store.c\" .; "
		"clang -gdwarf-5 -g -gz -pthread store.c -o store; touch -d '+1 hour' store.c");
	assert_has(record("log", "./store from_web flush"), QUOTE);
	prepare(SHIFT "touch -d '-1 hour' store.c");
	record("log", "./store from_web flush");
	expect_in_place_of_quote("log", "store.c has changed since the build");
}

static void build_for_nobody(const char *flags)
{
	if (geteuid() != 0)
		cr_skip_test("needs: root");
	build_store("store", flags);
	require("chmod 755 .; ./store become_nobody");
}

Test(quotes, root_reads_as_the_reporting_process)
{
	build_for_nobody("");
	prepare("chmod 644 store.c");
	assert_has(record("log", "./store become_nobody from_web flush"), QUOTE);
	prepare("chmod 600 store.c");
	assert_has(record("log", "./store from_web flush"), QUOTE);

	const char *text = record("log", "./store become_nobody from_web flush bare");
	assert_has(text, REFUSAL);
	assert_has(text, "look_up");
	assert_lacks(text, "BOTH(");
	assert_lacks(text, "spare"); /* a name that only the source has */
	expect_in_place_of_quote("log", REFUSAL);
	prepare("lockloop run --exitcode=0 -o page.html -- ./store become_nobody from_web flush");
	assert_lacks(file_text(scratch_path("page.html")), "BOTH(");
}

Test(quotes, root_opens_no_debug_file_for_a_process_that_may_not)
{
	build_for_nobody("");
	prepare("objcopy --only-keep-debug store store.dbg; strip store; "
		"objcopy --add-gnu-debuglink=store.dbg store; chmod 600 store.dbg");
	assert_has(record("log", "./store from_web flush"), "look_up");
	assert_lacks(record("log", "./store become_nobody from_web flush"), "look_up");
}

Test(quotes, a_log_is_believed_no_further_than_its_owner)
{
	build_for_nobody("");
	record("log", "./store from_web flush");
	assert_has(prepare("chmod 600 store.c; chmod 644 log; " REPORT "log").out, QUOTE);
	prepare("chmod 666 log");
	expect_in_place_of_quote("log", REFUSAL);
	prepare("chmod 644 log; chown 65534 log");
	expect_in_place_of_quote("log", REFUSAL);
	expect_in_place_of_quote("- <log", REFUSAL);
}

Test(quotes, a_link_in_proc_leads_past_no_folder)
{
	build_for_nobody("");
	record("log", "./store from_web flush");
	prepare("sed -i 's|\"file\":\"[^\"]*store.c\"|\"file\":\"/proc/self/fd/7\"|g' log; "
		"mkdir -m 700 closed; chmod 644 store.c log; mv store.c closed");
	assert_has(prepare(REPORT "log 7<closed/store.c").out, QUOTE);
	assert_lacks(prepare("chown 65534 log; " REPORT "log 7<closed/store.c").out, "BOTH(");
}
