#include "report/suppress/suppressions.h"
#include "tests/report/support.h"

#include <fnmatch.h>
#include <stdlib.h>

TestSuite(suppress, .timeout = 120);

static bool suppresses(const char *rules, const char *record)
{
	struct suppressions set = {0};
	cr_assert(suppressions_parse(&set, "rules", rules, strlen(rules)), "%s", rules);
	bool matched = suppressions_match(&set, parsed(record)) != NULL;
	suppressions_free(&set);
	return matched;
}

static bool covers_kind(const char *rules, const char *kind)
{
	return suppresses(rules, finding(kind, "error", 1, step(frame("post_entry", 1))));
}

static char *random_word(unsigned *seed, const char *letters, int least)
{
	char *word = text_of("%*s", least + rand_r(seed) % 6, "");
	for (char *letter = word; *letter; letter++)
		*letter = letters[(size_t)rand_r(seed) % strlen(letters)];
	return word;
}

Test(suppress, patterns_agree_with_fnmatch)
{
	unsigned seed = 1;
	for (int i = 0; i < 4000; i++) {
		const char *core = random_word(&seed, "ab*", 0),
			   *text = random_word(&seed, "ab", 1);
		const char *pattern = text_of("%s%s%s", i & 1 ? "^" : "", core, i & 2 ? "$" : "");
		const char *glob = text_of("%s%s%s", i & 1 ? "" : "*", core, i & 2 ? "" : "*");
		cr_assert_eq(pattern_matches(pattern, text), fnmatch(glob, text, 0) == 0,
			     "%s on %s", pattern, text);
	}
	cr_assert(pattern_matches("^main::$_0::operator[]$", "main::$_0::operator[]"));
	cr_assert(!pattern_matches("a?c", "abc"));
}

Test(suppress, matches_function_file_module_and_lock)
{
	static const char *const hits[] = {"post_e",    "^post_entry$", "src/*.c",
					   "/opt/bank", "^table$",      "table+0x40"};
	static const char *const misses[] = {"^entry", "post$", "Post_entry", "mutex", "planted"};
	for (size_t i = 0; i < sizeof hits / sizeof *hits; i++)
		cr_assert(covers_kind(text_of("lock-loop:%s", hits[i]), "lock-loop"), "%s",
			  hits[i]);
	for (size_t i = 0; i < sizeof misses / sizeof *misses; i++)
		cr_assert(!covers_kind(text_of("*:%s", misses[i]), "lock-loop"), "%s", misses[i]);
}

#define STRING "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> >"

Test(suppress, takes_what_is_copied_from_a_report)
{
	const char *steps =
		step(text_of("%s,%s", frame("shop::Account::add(" STRING " const&)", 13),
			     frame("void run<int>(char*)", 20)));
	char *record = text_of("{\"id\":\"0123456789abcd00\",%s",
			       finding("deadlock", "error", 1, steps) + 1);
	static const char *const hits[] = {"*:^shop::Account::add$",
					   "*:^shop::Account::add(std::string const&)$",
					   ("*:^shop::Account::add(" STRING " const&)$"),
					   "*:^run$",
					   "*:^run<int>$",
					   "*:void run<int>(char*)",
					   "*:bank.c:13",
					   "*:src/bank.c:20",
					   "*:^bank.c:13$",
					   "*:*.c:13",
					   "*:/src/bank.c:20 in void run<int>(char*)",
					   "*:void run<int>(char*)    /src/bank.c:20",
					   "*:mutex table+0x40",
					   "*:lock=^table$",
					   "*:0123456789abcd00",
					   "*:id=0123456789abcd01",
					   "id:0123456789abcd00",
					   "id 0123456789abcd00",
					   "*:bank.c:13 && lock=table",
					   "*:caller=^shop::Account::add$"};
	static const char *const misses[] = {"*:^add$",
					     "*:bank.c:1",
					     "*:bank.c:3",
					     "*:ank.c:13",
					     "*:13",
					     "*:bank.c:20 in walk",
					     "*:0123456789abce00",
					     "*:0123456789",
					     "bad-unlock:0123456789abcd00",
					     "*:lock=Account",
					     "*:bank.c:13 && lock=chair",
					     "*:caller=^run$",
					     "*:mutex*",
					     "*:thread=table"};
	for (size_t i = 0; i < sizeof hits / sizeof *hits; i++)
		cr_expect(suppresses(hits[i], record), "%s", hits[i]);
	for (size_t i = 0; i < sizeof misses / sizeof *misses; i++)
		cr_expect(!suppresses(misses[i], record), "%s", misses[i]);
}

Test(suppress, a_name_that_looks_like_newer_syntax_still_matches_as_text)
{
	cr_assert(suppresses("mutex:^f<a && b>$", error_in("f<a && b>", 1)));
	cr_assert(suppresses("mutex:lock=1", error_in("/mode/lock=1/f", 1)));
	cr_assert(suppresses("mutex:0123456789abcdef", error_in("f::h0123456789abcdef", 1)));
}

Test(suppress, the_index_finds_the_same_first_rule_as_trying_each)
{
	unsigned seed = 2;
	struct suppressions set = {0};
	for (int i = 0; i < 3000; i++) {
		const char *rule =
			text_of("mutex:%s%s%s%s", i & 1 ? "^" : "", random_word(&seed, "WXYZ", 3),
				random_word(&seed, "WXYZ*", 1), i & 2 ? "$" : "");
		cr_assert(suppressions_parse(&set, "rules", rule, strlen(rule)));
	}
	int matched = 0;
	for (int i = 0; i < 300; i++) {
		const char *name = random_word(&seed, "WXYZ", 3);
		const struct rule *first = NULL;
		for (size_t r = 0; r < set.count && !first; r++)
			first = pattern_matches(set.rules[r].pattern, name) ? &set.rules[r] : NULL;
		cr_assert_eq(suppressions_match(&set, parsed(error_in(name, 1))), first, "%s",
			     name);
		matched += first != NULL;
	}
	cr_assert(matched > 30 && matched < 270, "%d", matched);
	suppressions_free(&set);
}

Test(suppress, a_hundred_thousand_rules_are_read_and_counted)
{
	write_file("log", error_in("f99999", 1));
	prepare("seq 100000 | sed 's/.*/mutex:^f&$ # with a reason that makes the file a large "
		"one/' >rules");
	const char *text = prepare("lockloop report --suppressions=rules log").out;
	assert_has(text, "1 suppressed by 1 rule");
	assert_has(text, "99999 suppressions are unused in all");
	cr_assert_lt(occurrences(text, "\n"), 20);
	prepare("head -n 500 rules >some");
	cr_assert_eq(size_at(report_json("--suppressions=some log"), "suppressions"), 500);
}

Test(suppress, files_add_up_by_flag_and_by_option)
{
	write_file("log",
		   text_of("%s%s%s", error_in("one", 1), error_in("two", 1), error_in("three", 1)));
	prepare("for f in one two three; do echo mutex:$f >$f; done");
	struct outcome outcome =
		prepare("LOCKLOOP_OPTIONS=suppressions=one:suppressions=two lockloop report "
			"--suppressions=three --suppressions=./one log");
	assert_has(outcome.out, "3 suppressed by 3 rules");
	assert_lacks(outcome.out, "unused");
}

Test(suppress, only_a_suppressed_deadlock_warns_of_a_hang)
{
	struct suppressions set = {0};
	cr_assert(suppressions_parse(&set, "rules", "*:^f$", 5));
	const char *steps = step(frame("f", 1));
	json_t *notice =
		suppressions_hang_notice(&set, parsed(finding("deadlock", "error", 1, steps)));
	assert_has(text_at(notice, "text"), "suppressed by *:^f$ (rules:1)");
	json_decref(notice);
	cr_assert_null(suppressions_hang_notice(
		&set, parsed(finding("order-inversion", "warning", 1, steps))));
	set.rules[0].is_default = true;
	cr_assert_null(
		suppressions_hang_notice(&set, parsed(finding("deadlock", "error", 1, steps))));
	suppressions_free(&set);
}

Test(suppress, takes_thread_sanitizer_kinds)
{
	cr_assert(covers_kind("deadlock:post", "deadlock"));
	cr_assert(covers_kind("deadlock:post", "order-inversion"));
	cr_assert(!covers_kind("deadlock:post", "bad-unlock"));
	cr_assert(!covers_kind("order-inversion:post", "deadlock"));
	cr_assert(covers_kind("mutex:post", "bad-unlock"));
	cr_assert(covers_kind("mutex:post", "recursive-lock"));
	cr_assert(!covers_kind("mutex:post", "deadlock"));
	cr_assert(!covers_kind("race:post\nrace_top:post\nthread:post", "deadlock"));
	cr_assert(covers_kind("called_from_lib:bank", "deadlock"));
	cr_assert(!covers_kind("called_from_lib:post", "deadlock"));
	cr_assert(covers_kind("*:post", "a-later-kind"));
}

Test(suppress, a_hash_starts_a_comment_only_after_a_blank)
{
	cr_assert(suppresses("mutex:^f$ # why", error_in("f", 1)));
	cr_assert(!suppresses("mutex:{lambda()#2}", error_in("f::{lambda()#1}", 1)));
}

Test(suppress, untidy_files_read_like_clean_ones)
{
	write_file("log", text_of("%s%s", error_in("caf\xc3\xa9", 1), error_in("other", 1)));
	write_file("clean", "# why\nmutex:^caf\xc3\xa9$\ndeadlock:unused\n");
	write_file("untidy", "\xef\xbb\xbf\r\n MUTEX : ^caf\xc3\xa9$\t\xc2\xa0\r\nDeadlock:unused");
	static const char *const ways[] = {"cat untidy",
					   "tr '\\n' '\\r' <clean",
					   "iconv -f UTF-8 -t UTF-16 clean",
					   "iconv -f UTF-8 -t UTF-16LE clean",
					   "iconv -f UTF-8 -t UTF-16BE clean",
					   "iconv -f UTF-8 -t UTF-16BE untidy",
					   "iconv -f UTF-8 -t UTF-32 clean"};
	prepare("cp clean rules");
	json_t *clean = report_json("--suppressions=rules log");
	cr_assert_eq(number_at(clean, "summary/suppressed"), 1);
	cr_assert_eq(number_at(clean, "summary/errors"), 1);
	cr_assert_eq(number_at(clean, "suppressions/0/matched"), 1);
	cr_assert_eq(number_at(clean, "suppressions/1/matched"), 0);
	cr_assert_eq(number_at(clean, "suppressions/1/line"), 3);
	for (size_t i = 0; i < sizeof ways / sizeof *ways; i++) {
		prepare(text_of("%s >rules", ways[i]));
		cr_assert(json_equal(report_json("--suppressions=rules log"), clean), "%s",
			  ways[i]);
	}
}

Test(suppress, names_each_bad_line)
{
	write_file("rules", "mutex:a\r\ndedlock:b\r\n\r\nno colon\r\nmutex:\r\nmutex:caf\xe9\r\n");
	struct outcome outcome = shell("lockloop report --suppressions=rules -");
	expect(outcome, 2, "rules:2: unknown kind 'dedlock'");
	expect(outcome, 2, "rules:4: expected KIND:PATTERN");
	expect(outcome, 2, "rules:5: no pattern");
	expect(outcome, 2, "rules:6: the pattern");
	expect(shell("lockloop report --suppressions=missing -"), 2, "missing: No such file");
	expect(shell("lockloop report --suppressions=/dev/zero -"), 2, "past the limit");
	expect(shell("printf 'ab\\0c' >rules; lockloop report --suppressions=rules -"), 2,
	       "not text");
}

Test(suppress, a_rule_for_one_lock_leaves_the_same_bug_on_another)
{
	char *other = error_in("f", 2);
	*strstr(other, "table") = 'c';
	write_file("log", text_of("%s%s", error_in("f", 1), other));
	write_file("rules", "mutex:^table$");
	json_t *results = report_json("--suppressions=rules log");
	cr_assert_eq(number_at(results, "summary/suppressed"), 1);
	cr_assert_str_eq(text_at(results, "findings/0/locks/0/variable"), "cable+0x40");
}

Test(suppress, generated_rules_cover_their_findings_and_no_others)
{
	const char *wrapped =
		step(text_of("%s,%s", frame("std::mutex::lock()", 1), frame("mine", 2)));
	write_file("log", text_of("%s%s%s%s", error_in("f(char*) #1", 1), error_in("a\\nb", 1),
				  finding("deadlock", "error", 1, wrapped),
				  finding("lock-loop", "warning", 1, "")));
	write_file("others", error_in("mine", 1));
	prepare("build sample -s; ./sample >>log");
	expect(shell("lockloop report --gen-suppressions log >rules"), 66, "");
	assert_has(file_text(scratch_path("rules")), " in mine\ndeadlock:id=");
	struct outcome outcome = prepare("lockloop report --suppressions=rules log");
	assert_has(outcome.out, "7 suppressed by 7 rules");
	assert_lacks(outcome.out, "unused");
	expect(shell("lockloop report --suppressions=rules others"), 66, "");
}

Test(suppress, a_generated_rule_spares_other_bugs_in_the_same_function)
{
	char *first = finding("bad-unlock", "error", 1,
			      step(text_of("%s,%s", frame("helper", 1), frame("one", 5))));
	char *second = finding("bad-unlock", "error", 1,
			       step(text_of("%s,%s", frame("helper", 2), frame("one", 5))));
	write_file("log", text_of("%s%s", first, second));
	write_file("first", first);
	write_file("second", second);
	prepare("lockloop report --gen-suppressions log | head -n 2 >rules");
	expect(shell("lockloop report --suppressions=rules first"), 0, "");
	expect(shell("lockloop report --suppressions=rules second"), 66, "");
}

/* A finding whose one thread has this name, and whose lock function was called from this module. */
static char *from_thread(const char *kind, const char *thread, const char *module,
			 const char *function)
{
	return quoted(text_of("{'version':1,'type':'finding','kind':'%s','severity':'warning','"
			      "threads':[{'name':'%s'}],"
			      "'steps':[{'stacks':[{'frames':[{'module':'%s','symbols':[{'function'"
			      ":'%s'}]},{'module':'/jdk/libjvm.so'}]}]}]}\n",
			      kind, thread, module, function));
}

Test(suppress, the_installed_rules_cover_only_the_harmless_cases)
{
	write_file(
		"harmless",
		text_of("%s%s",
			from_thread("exit-while-locked", "VM Thread", "/jdk/libjvm.so", "lock"),
			from_thread("lock-loop", "io_thd_1", "/bin/redis-server", "IOThreadMain")));
	assert_has(prepare("lockloop report harmless").out, "2 suppressed by 2 rules");
	assert_lacks(prepare("lockloop report harmless").out, "unused");
	expect(shell("lockloop report --no-default-suppressions harmless"), 66, "");
	expect(shell("LOCKLOOP_OPTIONS=default_suppressions=0 lockloop report harmless"), 66, "");

	write_file("bugs",
		   text_of("%s%s%s%s",
			   from_thread("exit-while-locked", "VM Thread", "/app/libjni.so", "a"),
			   from_thread("exit-while-locked", "worker", "/jdk/libjvm.so", "b"),
			   from_thread("deadlock", "VM Thread", "/jdk/libjvm.so", "c"),
			   from_thread("lock-loop", "io_thd_1", "/bin/redis-server", "d")));
	cr_assert_eq(number_at(report_json("bugs"), "summary/warnings"), 4);
}

Test(suppress, render_gives_the_verdict)
{
	write_file("one", error_in("f", 1));
	write_file("hit", "mutex:f");
	write_file("miss", "mutex:zzz\noops\n");
	cr_assert_str_empty(expect(shell("lockloop render --suppressions=hit <one"), 3, "").out);
	struct outcome outcome = prepare("lockloop render --suppressions=miss <one");
	assert_has(outcome.out, "miss:2: expected KIND:PATTERN");
	assert_has(outcome.out, "a planted bug");
	assert_lacks(outcome.out, "\033[");
	assert_has(prepare("lockloop render --color <one").out, "\033[");
	expect(shell("head -c 50 one | lockloop render"), 2, "truncated");
}
