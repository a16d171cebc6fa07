#include "tests/format/documents.h"

TestSuite(text, .timeout = 60);

Test(text, shows_a_finding_whole)
{
	const char *expected = "lockloop: error: deadlock between 2 threads in bank (pid 4120)\n"
			       "\n"
			       "  thread 4121 \"teller-1\" waits for mutex ledger_lock,"
			       " held by thread 4122 of process 4200\n"
			       "  lock loop on 0x4080 key 0x2 pc 0x12b4 held by pc 0x1330\n"
			       "    waiting at\n"
			       "      #0 post_entry  /src/bank.c:41 (inlined)\n"
			       "      #1 teller      /src/bank.c:77\n"
			       "    taken by the holder at\n"
			       "      #0 audit  /src/bank.c:58\n"
			       "      (outer frames were not recorded)\n"
			       "\n"
			       "  thread 4122 of process 4200 waits for rwlock 0x5000,"
			       " held by thread 4121 \"teller-1\"\n"
			       "    waiting at\n"
			       "      #0 ??  libaudit.so+0x99\n"
			       "      #1 ??  0x7f00\n"
			       "    taken by the holder at\n"
			       "      (no stack was recorded)\n"
			       "\n"
			       "  thread 4121 \"teller-1\" was created by thread 4120 at\n"
			       "      #0 main  /src/bank.c:90\n"
			       "\n"
			       "  remark: The rwlock is shared between processes.\n"
			       "  advice: Take the locks in one order.\n"
			       "  id 00000000000000a1\n"
			       "\n"
			       "SUMMARY: lockloop: deadlock /src/bank.c:41 in post_entry\n\n";
	const char *text = rendered("text", sample());
	cr_expect_str_eq(text_of("%.*s", (int)strlen(expected), text), expected);
}

Test(text, names_classes_ended_threads_and_repeats)
{
	const char *text = rendered("text", sample());
	EXPECT_HAS(text, "a thread that has ended takes mutex accounts"
			 " while holding lock class new_inode (fs.c:12)\n");
	EXPECT_HAS(text, "(and 2 more steps, not recorded)");
	EXPECT_HAS(text, "id 00000000000000b2, seen 12 times in 3 processes\n");
	EXPECT_HAS(text, "lockloop: notice: The memory budget is full. (bank, pid 4120)\n");
}

Test(text, a_known_finding_takes_one_line_unless_asked_for)
{
	const char *text = rendered("text", sample());
	EXPECT_HAS(text,
		   "\nlockloop: known: bad-unlock: unlock of a free lock, id 00000000000000c3\n");
	EXPECT_LACKS(text, "spare is free");
	text = rendered_in("text", sample(), (struct format_style){.show_known = true});
	EXPECT_HAS(text, "error: unlock of a free lock [known from the baseline]\n");
	EXPECT_HAS(text, "spare is free");
}

Test(text, folds_the_steps_of_a_ring_that_are_at_the_same_places)
{
	json_t *results = with_cycle(9);
	for (int i = 1; i < 8; i++)
		json_object_set_new(member(results, text_of("findings.0.steps.%d", i)), "same_as",
				    json_integer(0));
	const char *text = rendered("text", results);
	EXPECT_HAS(text,
		   "\n  7 more steps at the same places: L1 -> L2 -> L3 -> L4 -> ... -> L8\n");
	cr_expect_eq(occurrences(text, " then "), 2);
	cr_expect_eq(occurrences(rendered("html", results), "At the same places as step 1"), 7);
}

Test(text, lists_only_the_first_of_many_unused_suppressions)
{
	json_t *results = sample();
	for (int i = 0; i < 200; i++)
		json_array_append(member(results, "suppressions"), document("{'rule':'a:b'}"));
	cr_expect_eq(occurrences(rendered("text", results), "unused suppression:"), 10);
	EXPECT_HAS(rendered("text", results), "201 suppressions are unused in all");
	EXPECT_HAS(rendered("html", results), "<td>101 more</td>");
}

Test(text, a_long_cycle_gives_each_stack_once_in_a_row)
{
	cr_expect_eq(occurrences(rendered("text", with_cycle(3)), "#0 f"), 3);
	json_t *results = with_cycle(6);
	json_object_set(member(results, "findings.0.steps.5"), "stacks",
			member(with_place("/src/a.c", 2), "findings.0.steps.0.stacks"));
	const char *text = rendered("text", results);
	cr_expect_eq(occurrences(text, "#0 f  /src/a.c:1"), 1);
	cr_expect_eq(occurrences(text, "here (the same stack as in the step above)"), 4);
	cr_expect_eq(occurrences(text, "#0 f  /src/a.c:2"), 1);
}

Test(text, summary_counts_and_names_unused_suppressions)
{
	const char *text = rendered("text", sample());
	EXPECT_HAS(text, "lockloop: 1 error, 1 warning, 1 note; 1 known from the baseline;"
			 " 5 suppressed by 1 rule\n"
			 "lockloop: unused suppression: deadlock:old_* (s.supp:3)\n");
	EXPECT_LACKS(text, "libfoo");
	cr_expect_str_eq(rendered("text", document("{}")), "lockloop: no findings\n");
	cr_expect_str_eq(rendered("text", document("{'summary':{'warnings':2}}")),
			 "lockloop: 2 warnings\n");
	cr_expect_str_eq(rendered("text", document("{'summary':{'known':2}}")),
			 "lockloop: no new findings; 2 known from the baseline\n");
}

Test(text, profile_is_a_table_of_the_top)
{
	json_t *results = sample();
	const char *text = rendered("text", results);
	EXPECT_HAS(text, "      wait  max wait      hold  max hold  acquired    waited  lock\n"
			 "    1.25 s   1.00 ms   45.6 us    870 ns      5000        40"
			 "  mutex ledger_lock\n");
	EXPECT_HAS(text, "taken at /src/bank.c:41 in post_entry, from teller (bank.c:77)\n");
	EXPECT_HAS(text, "longest wait was for the holder at /src/bank.c:58 in audit\n");
	EXPECT_HAS(text, "mutex table+0x40 and other locks\n");

	for (int i = 0; i < 30; i++)
		json_array_append(member(results, "profile"), member(results, "profile.1"));
	text = rendered("text", results);
	EXPECT_HAS(text, "top 20 of 32");
	cr_expect_eq(occurrences(text, "and other locks"), 19);
}

Test(text, profile_has_totals_by_class_if_they_join_rows)
{
	json_t *results = sample();
	json_object_set(results, "profile_classes", member(results, "profile"));
	EXPECT_LACKS(rendered("text", results), "totals by lock class");
	json_object_set_new(results, "profile_classes",
			    json_pack("[O]", member(results, "profile.0")));
	EXPECT_HAS(rendered("text", results), "totals by lock class");
}

Test(text, colour_adds_only_escapes_and_spares_the_loop_line)
{
	const char *plain = rendered("text", sample());
	const char *colored = rendered_in("text", sample(), (struct format_style){.color = true});
	EXPECT_LACKS(plain, "\033");
	EXPECT_HAS(colored, "\033[1;31mlockloop: error:");
	EXPECT_HAS(colored, "\n  lock loop on 0x4080 key 0x2 pc 0x12b4 held by pc 0x1330\n");

	char *stripped = text_of("%s", colored), *end = stripped;
	for (; *colored; colored++)
		if (*colored == '\033')
			colored += strcspn(colored, "m");
		else
			*end++ = *colored;
	*end = '\0';
	cr_expect_str_eq(stripped, plain);
}

Test(text, folds_the_standard_library_and_keeps_frame_numbers)
{
	const char *text = rendered(
		"text",
		with_frames(
			"{'symbols':[{'function':'__gthread_mutex_lock'},"
			"{'function':'lock','file':'/opt/gcc/include/c++/12/bits/std_mutex.h'},"
			"{'function':'std::lock_guard<std::mutex>::lock_guard(std::mutex&)'},"
			"{'function':'Bank::post(std::string)','file':'/src/b.cc','line':5}]},"
			"{'symbols':[{'function':'void std::__invoke<void (*)()>(void (*&&)())'}]},"
			"{'module':'/lib/libstdc++.so.6','offset':'0x1'}"));
	EXPECT_HAS(text, "#0 [std::lock_guard::lock_guard and 2 more standard library frames]\n"
			 "      #3 Bank::post(std::string)  /src/b.cc:5\n\n");
	EXPECT_HAS(text, "SUMMARY: lockloop: deadlock /src/b.cc:5 in Bank::post(std::string)\n");
}

Test(text, does_not_fold_user_code_that_mentions_std)
{
	static const char *const functions[] = {
		"std::vector<int, Arena<int> > collect<int>(int)",
		"Cache<std::mutex, std::string>::get()",
		"(anonymous namespace)::run(int, std::mutex&)",
		"Name::operator std::string() const",
		"mystd::lock()",
		"std::string (anonymous namespace)::show<int>(int)",
	};
	for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
		const char *frames = text_of("{'symbols':[{'function':'std::mutex::lock()'},"
					     "{'function':'%s'},{'function':'main'}]}",
					     functions[i]);
		EXPECT_HAS(rendered("text", with_frames(frames)), text_of("#1 %s", functions[i]));
	}
}

#define STRING "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> >"

Test(text, shortens_template_noise)
{
	const char *const names[][2] = {
		{"log(" STRING " const&, std::vector<" STRING ", std::allocator<" STRING " > >&)",
		 "log(std::string const&, std::vector<std::string>&)"},
		{"f(std::map<int, int, std::less<int>, std::allocator<std::pair<int, int> > >)",
		 "f(std::map<int, int>)"},
		{"f(int, std::less<int>)", "f(int, std::less<int>)"},
		{"Key::operator<(Key const&)", "Key::operator<(Key const&)"},
		{"f<int, std::allocator<", "f<int, std::allocator<"},
		{text_of("Pool<Job<%0100d> >::run<int>(int)", 0), "Pool<...>::run<int>(int)"},
	};
	for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
		json_t *results =
			with_frames(text_of("{'symbols':[{'function':'%s'}]}", names[i][0]));
		EXPECT_HAS(rendered("text", results), text_of("#0 %s  ", names[i][1]));
	}
}

Test(text, shows_a_stack_that_is_all_library)
{
	const char *text = rendered(
		"text", with_frames("{'symbols':[{'function':'std::a'},{'function':'std::b'}]}"));
	EXPECT_HAS(text, "#0 std::a");
	EXPECT_HAS(text, "#1 std::b");
}

Test(text, trims_start_up_code_from_a_stripped_program)
{
	const char *text =
		rendered("text", with_frames("{'module':'/bin/app','offset':'0x10'},"
					     "{'module':'/lib/libc.so.6','offset':'0x20'},"
					     "{'module':'/lib/libc.so.6','symbols':"
					     "[{'function':'__libc_start_main'}]},"
					     "{'module':'/bin/app','offset':'0x30'}"));
	EXPECT_HAS(text, "#0 ??  app+0x10\n");
	EXPECT_LACKS(text, "#1");
	EXPECT_HAS(text, "SUMMARY: lockloop: deadlock app+0x10\n");
}
