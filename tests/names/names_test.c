/* What locks are called. */
#include "report/symbolize/expression.h"
#include "report/symbolize/words.h"
#include "tests/names/store.h"

#include <signal.h>
#include <stdlib.h>

TestSuite(names, .timeout = 120);

static const char *names_in(const char *command)
{
	record("log", command);
	return locks_in("log", "source_name");
}

static void check_store(const char *flags)
{
	build_store("store", flags);
	cr_expect_str_eq(names_in("./store statics"), "reg.groups_mu, rows[12].lock", "%s", flags);
	cr_expect_str_eq(locks_in("log", "class"), "store.c:reg.groups_mu, store.c:rows[].lock");
	cr_expect_eq(occurrences(locks_in("log", "declared"), "store.c:"), 2, "%s", flags);
	cr_expect_str_eq(names_in("./store deliver"), "row::lock, shelf::guard", "%s", flags);
	cr_expect_str_eq(names_in("./store bare"), "index_lock, spare", "%s", flags);
}

Test(names, come_from_debug_data_at_any_optimisation)
{
	check_store("-O0");
	check_store("-O2");
}

Test(names, come_from_other_forms_of_debug_data)
{
	check_store("-O1 -gdwarf-4 -no-pie");
	check_store("-O1 -gsplit-dwarf");
}

Test(names, come_from_clang_too)
{
	require("command -v clang");
	prepare("cp \"$SOURCE/tests/names/programs/store.c\" .; clang -g -O2 -pthread store.c -o "
		"store");
	cr_expect_str_eq(names_in("./store statics"), "reg.groups_mu, rows[12].lock");
	cr_expect_str_eq(names_in("./store deliver"), "row::lock, shelf::guard");
}

/* With the source gone, only registers and stack words can tell. */
Test(names, of_members_need_no_source)
{
	build_store("slow", "-O0");
	build_store("fast", "-O2");
	prepare("rm store.c");
	cr_expect_str_eq(names_in("./slow deliver"), "row::lock, shelf::guard");
	cr_expect_str_eq(names_in("./fast deliver"), "row::lock, shelf::guard");
}

static void check_shop(const char *flags)
{
	prepare(text_of("cp \"$SOURCE/tests/names/programs/shop.cc\" .; "
			"$CXX -g %s -pthread shop.cc -o shop",
			flags));
	cr_expect_str_eq(names_in("./shop"), "shop::Entity::mu_, shop::Ledger::guard");
	prepare("rm shop.cc");
	cr_expect_str_eq(names_in("./shop"), "shop::Entity::mu_, shop::Ledger::guard");
	cr_expect_str_eq(names_in("./shop static"), "shop::Entity::mu_, shop::branches[2].guard");
}

Test(names, see_through_unoptimised_cplusplus)
{
	check_shop("-O0");
}

Test(names, see_through_optimised_cplusplus)
{
	check_shop("-O2");
}

Test(names, tell_two_objects_of_a_class_apart)
{
	build_store("store", "-O1");
	const char *text = record("log", "./store twins");
	assert_has(text, "takes mutex row::lock #1 while holding mutex row::lock #2");
	assert_has(text, "takes mutex row::lock #2 while holding mutex row::lock #1");
	assert_lacks(record("log", "./store deliver"), "lock #");
}

Test(names, fall_back_on_symbols_offsets_and_places)
{
	build_store("store", "-O1 -g0");
	cr_expect_str_eq(names_in("./store statics"),
			 text_of("reg+%#zx, rows+%#zx", 8 + sizeof(pthread_mutex_t),
				 12 * (8 + sizeof(pthread_mutex_t)) + 8));
	assert_has(names_in("./store deliver"), "shelve)");
	assert_lacks(locks_in("log", "source_name"), "app_mutex_lock");
	prepare("strip store");
	cr_expect_eq(occurrences(names_in("./store statics"), "store+0x"), 2);
	cr_expect_str_eq(locks_in("log", "named_by"), "offset, offset");
}

Test(names, stay_in_the_log_when_the_program_is_gone)
{
	build_store("store", "-O2");
	record("log", "./store deliver");
	prepare("rm store store.c");
	cr_expect_str_eq(locks_in("log", "source_name"), "row::lock, shelf::guard");
}

Test(names, reach_a_bare_preload)
{
	build_store("store", "-O2");
	const char *text =
		prepare("LD_PRELOAD=\"$BUILD/.libs/liblockloop.so\" ./store deliver").err;
	assert_has(text, "takes mutex row::lock while holding mutex shelf::guard");
}

Test(names, reach_inspect)
{
	build_store("store", "-O2");
	struct process store = shell_start("mkfifo idle; exec ./store stall <>idle");
	struct outcome seen =
		shell(text_of("for i in $(seq 200); do lockloop inspect %d >out 2>&1 || "
			      "[ $? = 66 ] || exit 9; "
			      "grep -q 'waits for mutex' out && break; sleep 0.05; done; cat out",
			      (int)store.pid));
	kill(store.pid, SIGKILL);
	process_finish(store);
	if (seen.status == 9)
		cr_skip_test("needs: ptrace");
	assert_has(seen.out, "waits for mutex row::lock");
}

Test(names, sum_a_profile_by_class)
{
	build_store("store", "-O1");
	const char *text = prepare("lockloop run --profile --log=log -- ./store many from_web").err;
	assert_has(text, "mutex row::lock (30 objects)");
	assert_has(text, "mutex row::lock (10 objects)");
	json_t *results = report_json("log"), *total;
	size_t i, found = 0;
	cr_assert_eq(size_at(results, "profile"), 4);
	cr_assert_eq(size_at(results, "profile_classes"), 3);
	json_array_foreach (at(results, "profile_classes"), i, total) {
		bool is_row = strcmp(text_at(total, "lock/class"), "row::lock") == 0;
		cr_expect_eq(number_at(total, "acquisitions"), is_row ? 40 : 1);
		cr_expect_eq(number_at(total, "objects"), is_row ? 30 : 1);
		cr_expect_eq(number_at(total, "places"), is_row ? 2 : 1);
		found += is_row;
	}
	cr_assert_eq(found, 1);
	assert_has(prepare("lockloop report --format=html log").out, "Totals by lock class");
}

Test(names, pick_the_lock_out_of_a_line)
{
	static const struct {
		const char *line, *at, *expected; /* the column is that of `at`, if any */
	} lines[] = {
		{"pthread_mutex_lock(&a->b[i + 1].mu);", NULL, "a->b[i + 1].mu"},
		{"std::lock_guard<std::mutex> hold(this->mu_);", NULL, "mu_"},
		{"std::unique_lock hold{*next, std::defer_lock};", NULL, "next"},
		{"table()->guard.lock();", "lock", "table()->guard"},
		{"if (mu->try_lock_for(delay)) {", NULL, "mu"},
		{"L(&a); L(&b); U(&b);", "L(&b", "b"},
		{"CHECK(0 == pthread_mutex_lock((pthread_mutex_t *)&(s->m)));", "CHECK", "s->m"},
		{"pthread_cond_wait(&q->ready, &q->mu); // wait(x)", NULL, "q->mu"},
		{"log(\"lock(x\"); take(y);", "take", "y"},
		{"L(&a); L(&b);", NULL, NULL},
		{"std::scoped_lock hold(a, b);", NULL, NULL},
		{"ready.wait(hold);", NULL, NULL},
		{"pthread_mutex_lock(locks + i);", NULL, NULL},
		{"pthread_mutex_lock(", NULL, NULL},
		{"BIG_LOCK();", NULL, NULL},
		{")](.->'\\", ")", NULL},
	};
	for (size_t i = 0; i < sizeof lines / sizeof *lines; i++) {
		const char *line = lines[i].line;
		size_t column = lines[i].at ? (size_t)(strstr(line, lines[i].at) - line) + 1 : 0;
		char *found = expression_in_line(line, &(struct call_hints){.column = column});
		cr_expect_str_eq(found ? found : "(none)",
				 lines[i].expected ? lines[i].expected : "(none)", "%s: %s", line,
				 found);
		free(found);
	}
}

Test(names, tell_wrappers_by_whole_words)
{
	for (const char *const *type = WORDS("QemuMutex", "pthread_rwlock_t", "QReadWriteLock",
					     "condition_variable_any", "Mutex<Table>");
	     *type; type++)
		cr_expect(names_lock_type(*type), "%s", *type);
	for (const char *const *type = WORDS("Block", "LockManager", "vector<mutex>", "clock_t");
	     *type; type++)
		cr_expect(!names_lock_type(*type), "%s", *type);
	cr_expect(names_lock_function("osl_acquireMutex"));
	cr_expect(names_lock_function("port::Mutex::Enter(int)"));
	cr_expect(!names_lock_function("LockManager::sweep(Mutex&)"));
	cr_expect(!names_lock_function("read_block"));
}
