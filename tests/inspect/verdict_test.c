/* Each kind of wait, where it makes a deadlock and where it must not. */
#include "tests/inspect/inspection.h"

#include <jansson.h>
#include <unistd.h>

TestSuite(verdict, .timeout = TEST_SECONDS);

#define CYCLE "error: deadlock between 2 threads"
#define SELF "error: deadlock of a thread with itself"
#define ORPHAN "error: deadlock on an ended thread's lock"
#define EVERYONE "error: deadlock of every thread"

struct scene {
	const char *name, *title;
	const char *waits[3];
};

#define HELD(type, name) "waits for " type " *" name "*, held by thread"
#define READ(type, name) "waits * " type " *" name "*, held *by thread"
/* clang-format off */
#define CROSSED(name, type) {name, CYCLE, {HELD(type, name "_a"), HELD(type, name "_b")}}
/* clang-format on */

static const struct scene glibc_scenes[] = {
	CROSSED("plain", "mutex"),
	CROSSED("recursive", "mutex"),
	CROSSED("errorcheck", "mutex"),
	CROSSED("adaptive", "mutex"),
	CROSSED("robust", "mutex"),
	CROSSED("inherit", "mutex"),
	CROSSED("c11", "mtx"),
	CROSSED("writers", "rwlock"),
	{"streams", CYCLE, {"waits for stream lock *, held by thread", "write_to_stream"}},
	{"readers", CYCLE, {READ("rwlock", "readers_a"), READ("rwlock", "readers_b")}},
	{"join", CYCLE, {"waits for thread * to end", "mutex *join_a, held by thread"}},
	{"once", CYCLE, {"once *once_a, which thread * is running", "set_up"}},
	{"relock", SELF, {"mutex *relock_a, which it already holds", "take_twice"}},
	{"inherit_relock", SELF, {"mutex *inherit_relock_a, which it already holds"}},
	{"handler", SELF, {"take_in_handler", "raise_while_holding"}},
	{"orphan",
	 ORPHAN,
	 {"and 2 more * wait for mutex *orphan_a", "orphan_a, held by thread *has ended"}},
	{"inherit_orphan", ORPHAN, {"mutex *inherit_orphan_a, held by thread *has ended"}},
	{"everyone", EVERYONE, {"waits on semaphore *everyone_a", "waits for thread * to end"}},
	{"upgrade", EVERYONE, {"rwlock *upgrade_a, held by 1 reader", "does not name them"}},
	{"respin", EVERYONE, {"spin lock *respin_a, holder unknown"}},
	{"forked", "error: wait for a lock orphaned by fork", {"mutex *forked_a"}},
	{"main_exits", ORPHAN, {"mutex *main_exits_a, held by thread *has ended"}},
	{0},
};

static const struct scene own_scenes[] = {
	{"lock",
	 CYCLE,
	 {"Lock *lock_a, held by", "Lock *lock_b, held by", "taken by the holder at"}},
	CROSSED("qlock", "QLock"),
	CROSSED("wlock", "RWLock"),
	CROSSED("rm_writers", "rmlock"),
	{"rm_readers", CYCLE, {READ("rmlock", "rm_readers_a"), READ("rmlock", "rm_readers_b")}},
	{0},
};

static const char *const under_checker[] = {"LD_PRELOAD=" LOCKLOOP_LIBRARY,
					    "LOCKLOOP_OPTIONS=text=/dev/null", NULL};

static const char *const *parts_of(const struct scene *scene, bool named)
{
	static const char *parts[5];
	parts[0] = scene->title;
	for (size_t i = 0; i < 3; i++)
		parts[i + 1] = named ? scene->waits[i] : NULL;
	return parts;
}

static void check_scenes(const char *program, const char *const *env, const struct scene *scenes,
			 bool named)
{
	/* The library knows who reads, who wants to, and the holder of a spin lock. */
	static const struct scene known_better[] = {
		{"upgrade", SELF, {"rwlock *upgrade_a, which it holds for reading"}},
		{"respin", SELF, {"spin lock *respin_a, which it already holds"}},
		{"wlock",
		 CYCLE,
		 {"to read RWLock *wlock_a, held for writing by thread",
		  "to read RWLock *wlock_b, held for writing by thread"}},
		{"rm_readers",
		 CYCLE,
		 {"to write rmlock *rm_readers_a, held for reading by thread",
		  "to write rmlock *rm_readers_b, held for reading by thread"}},
	};
	for (; scenes->name; scenes++) {
		const struct scene *scene = scenes;
		for (size_t i = 0;
		     env == under_checker && i < sizeof known_better / sizeof *known_better; i++)
			if (strcmp(scene->name, known_better[i].name) == 0)
				scene = &known_better[i];
		struct subject subject = subject_start_with(WORDS(program, scene->name), env);
		struct outcome outcome = inspect_until(subject, DEADLOCK, parts_of(scene, named));
		cr_assert_eq(occurrences(outcome.out, "error:"), 1, "%s", outcome.out);
		subject_end(subject);
	}
}

Test(verdict, glibc_deadlocks)
{
	check_scenes(SHARED_SUBJECT, NULL, glibc_scenes, true);
}

Test(verdict, glibc_deadlocks_with_no_symbol_at_all)
{
	check_scenes(stripped_copy(STATIC_SUBJECT, "bare"), NULL, glibc_scenes, false);
}

Test(verdict, own_deadlocks)
{
	check_scenes(SHARED_SUBJECT, NULL, own_scenes, true);
	check_scenes(STATIC_SUBJECT, NULL, own_scenes, true);
}

Test(verdict, own_deadlocks_in_a_stripped_library)
{
	const char *library =
		stripped_copy(BUILD_DIR "/.libs/liblockcore.so.0", "liblockcore.so.0");
	check_scenes(SHARED_SUBJECT, WORDS(text_of("LD_PRELOAD=%s", library)), own_scenes, true);
}

Test(verdict, deadlocks_under_the_checker)
{
	check_scenes(SHARED_SUBJECT, under_checker, glibc_scenes, true);
	check_scenes(SHARED_SUBJECT, under_checker, own_scenes, true);
}

Test(verdict, a_time_limit_under_the_checker_is_still_one)
{
	struct subject subject = subject_start_with(WORDS(SHARED_SUBJECT, "timed"), under_checker);
	inspect_until(subject, 0,
		      WORDS("8 of 9 threads waiting",
			    "with a time limit, for mutex *timed_a, held by",
			    "waits for mutex *timed_c, held by"));
	subject_end(subject);
}

/* A napping waiter may be between two naps at the moment of the dump, so none is here. */
Test(verdict, many_at_once_in_a_core_file)
{
	const char *const *argv = WORDS(SHARED_SUBJECT, "plain", "recursive", "robust", "inherit",
					"c11", "writers", "readers", "streams", "join", "once",
					"relock", "handler", "orphan", "qlock", "wlock");
	const struct scene *tables[] = {glibc_scenes, own_scenes};
	const char *parts[64] = {"29 of 30 threads waiting"};
	size_t count = 1;
	for (size_t i = 1; argv[i]; i++)
		for (size_t table = 0; table < 2; table++)
			for (const struct scene *it = tables[table]; it->name; it++)
				for (size_t j = 0; j < 2 && strcmp(it->name, argv[i]) == 0; j++)
					parts[count++] = it->waits[j];
	struct subject subject = subject_start(argv);
	run_until(INSPECTION("--threads", subject.pid_text), DEADLOCK, parts);
	run_until(INSPECTION("--threads", "--core", gcore_of(subject)), DEADLOCK, parts);
	subject_end(subject);
}

static json_t *item(const json_t *finding, const char *list, const json_t *step, const char *key)
{
	json_t *index = json_object_get(step, key);
	cr_assert(json_is_integer(index));
	return json_array_get(json_object_get(finding, list), json_integer_value(index));
}

Test(verdict, the_record_names_the_cycle)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "plain"));
	inspect_until(subject, DEADLOCK, WORDS(CYCLE, "not recorded in it"));
	json_t *document = json_loads(INSPECT("--format=json", subject.pid_text).out, 0, NULL);
	json_t *findings = json_object_get(document, "findings"),
	       *finding = json_array_get(findings, 0);
	json_t *steps = json_object_get(finding, "steps");
	cr_assert_eq(json_array_size(findings), 1);
	cr_assert_str_eq(json_string_value(json_object_get(finding, "kind")), "deadlock");
	cr_assert_eq(json_integer_value(json_object_get(finding, "pid")), subject.pid);
	cr_assert_eq(json_array_size(steps), 2);
	for (size_t i = 0; i < 2; i++) {
		json_t *step = json_array_get(steps, i), *loop = json_object_get(step, "loop");
		json_t *holder = item(finding, "threads", step, "holder");
		json_t *stack = json_array_get(json_object_get(step, "stacks"), 0);
		json_t *frames = json_object_get(stack, "frames");
		cr_assert_neq(holder, item(finding, "threads", step, "thread"));
		cr_assert_eq(holder, item(finding, "threads", json_array_get(steps, !i), "thread"));
		cr_assert_eq(access(text_of("/proc/%d/task/%lld", subject.pid,
					    json_integer_value(json_object_get(holder, "tid"))),
				    F_OK),
			     0);
		cr_assert(json_equal(
			json_object_get(loop, "address"),
			json_object_get(item(finding, "locks", step, "lock"), "address")));
		cr_assert_str_eq(json_string_value(json_object_get(loop, "key")), "0x2");
		cr_assert(json_equal(json_object_get(loop, "pc"),
				     json_object_get(json_array_get(frames, 1), "pc")));
		cr_assert(json_is_true(json_object_get(json_array_get(frames, 0), "blocking")));
		cr_assert_eq(json_array_size(frames), 3,
			     "the lock call, its caller and the thread's function");
	}
	json_decref(document);
	subject_end(subject);
}

Test(verdict, a_ring_of_a_thousand)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "crowd"));
	inspect_until(subject, DEADLOCK, WORDS("deadlock between 1000 threads", "900 more"));
	subject_end(subject);
}

static void check_quiet(const char *program, const char *scene, const char *const *parts)
{
	struct subject subject = subject_start(WORDS(program, scene));
	inspect_until(subject, 0, parts);
	/* The kernel resumes a timed wait under another call's number. */
	assert_matches(inspect_until(subject, 0, parts).out, WORDS("no deadlock found"));
	subject_end(subject);
}

static const char *const idle_waits[] = {
	"and 2 more (*, *) are idle on condition variable *idle_condition, in ",
	"waits on semaphore *idle_semaphore",
	"waits on semaphore semaphore",
	"waits on barrier *idle_barrier",
	"waits for rwlock *idle_rwlock, held by 2 readers",
	"waits for mutex *idle_mutex, held by thread",
	"8 of 12 threads waiting",
	NULL,
};

Test(verdict, idle_waits_are_listed)
{
	check_quiet(SHARED_SUBJECT, "idle", idle_waits);
	check_quiet(STATIC_SUBJECT, "idle", idle_waits);
}

Test(verdict, own_idle_waits_are_listed)
{
	const char *const *parts =
		WORDS("and 2 more * wait for QLock *idle_qlock, held by thread",
		      "waits for RWLock *idle_readers, held by 1 reader",
		      "waits for Lock *idle_lock, held by thread",
		      "QLock *idle_latch, which it holds itself", "waits on Rendez *idle_rendez",
		      "waits on semaphore *idle_count",
		      "with a time limit, on semaphore *idle_timed_count");
	check_quiet(SHARED_SUBJECT, "own_idle", parts);
	check_quiet(STATIC_SUBJECT, "own_idle", parts);
}

Test(verdict, a_timed_wait_closes_no_cycle)
{
	check_quiet(SHARED_SUBJECT, "timed",
		    WORDS("8 of 9 threads waiting",
			  "with a time limit, for mutex *timed_a, held by",
			  "with a time limit, for mutex *timed_robust_a, held by",
			  "with a time limit, for rwlock *timed_d, held by",
			  "with a time limit, for thread * to end"));
}

Test(verdict, a_futex_of_the_program_is_no_mutex)
{
	check_quiet(SHARED_SUBJECT, "lookalike", WORDS("waits on futex *lookalike_a"));
	check_quiet(stripped_copy(STATIC_SUBJECT, "bare"), "lookalike",
		    WORDS("waits on futex bare+0x"));
}

Test(verdict, a_holder_in_another_process_has_not_ended)
{
	const char *const *parts = WORDS("which is not in this process");
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "held_by_another_process"));
	inspect_until(subject, 0, WORDS("held by thread * of subject-shared (pid *)"));
	run_until(INSPECTION("--core", gcore_of(subject)), 0, parts);
	subject_end(subject);
}

Test(verdict, the_thread_that_forked_may_still_unlock)
{
	check_quiet(SHARED_SUBJECT, "held_across_fork", WORDS("held since before the fork"));
}

Test(verdict, a_signal_handler_may_post)
{
	check_quiet(SHARED_SUBJECT, "posted_by_handler", WORDS("1 of 1 thread waiting"));
}

static void check_busy(const char *scene)
{
	enum { INSPECTIONS = 15 };
	struct subject subject = subject_start(WORDS(STATIC_SUBJECT, scene));
	for (int i = 0; i < INSPECTIONS; i++)
		inspect_until(subject, 0, WORDS("no deadlock found; [1-9]* waiting"));
	subject_end(subject);
}

Test(verdict, busy_programs_are_healthy)
{
	check_busy("contended");
	check_busy("churn");
	check_busy("ping_pong");
	check_busy("own_contended");
}
