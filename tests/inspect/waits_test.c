/* What a snapshot makes of the waits of glibc, the C++ library and Python. */
#include "report/process/modules.h"
#include "report/process/symbols.h"
#include "tests/inspect/description.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

TestSuite(waits, .timeout = TEST_SECONDS);

#define WATCHED WORDS("LD_PRELOAD=" LOCKLOOP_LIBRARY, "LOCKLOOP_OPTIONS=text=/dev/null")

static char *check_scene(const char *scene, const char *const *parts)
{
	return check_subject(WORDS(SHARED_SUBJECT, scene), NULL, parts);
}

Test(waits, a_handler_reenters_a_lock_of_libc)
{
	const char *const *time = WORDS(
		"time zone lock * in localtime_r; ended by holders: self; reentered; at: "
		"localtime_r tell_time tell_time_in_handler <signal handler called> * tell_time");
	check_scene("time_reentered", time);
	check_subject(WORDS(STATIC_SUBJECT, "time_reentered"), NULL,
		      WORDS("time zone lock * ended by holders: self; reentered"));
	check_subject(WORDS(SHARED_SUBJECT, "time_reentered"), WATCHED, time);
	check_scene("malloc_reentered",
		    WORDS("malloc lock * in malloc; ended by holders: self; reentered"));
	check_scene("syslog_reentered",
		    WORDS("syslog lock * in openlog; ended by holders: self; reentered"));
}

Test(waits, reentry_is_proved_beside_a_thread_that_is_busy_in_libc)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "time_reentered", "printing"));
	look_until(subject, LIVE_STOP, WORDS("time zone lock * holders: self; reentered"));
	struct snapshot snapshot;
	cr_assert_eq(live_look(subject.pid, LIVE_NO_STOP, &snapshot, NULL), 0);
	if (!strstr(describe(&snapshot), "reentered") && strstr(describe(&snapshot), "time zone"))
		cr_assert(snapshot.stop_would_help);
	snapshot_free(&snapshot);
	subject_end(subject);
}

Test(waits, a_handler_that_waits_for_another_thread_has_not_reentered)
{
	check_scene("time_held_by_another",
		    WORDS("time zone lock * ended by holders: other;; at: *tell_time_in_handler"));

	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "time_wait_interrupted"));
	look_both_ways(subject, WORDS("time zone lock * holders: other;; at: *tell_time_forever"));
	kill(subject.pid, SIGUSR1);
	look_both_ways(subject, WORDS("time zone lock * ended by process:;; at: *_in_handler"));
	subject_end(subject);
}

Test(waits, streams_and_the_loader_have_names_and_holders)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "named_streams", "loader"));
	const char *loader =
		"loader lock \"dl_load_write_lock\" in dl_iterate_phdr; ended by holders: other;";
	look_both_ways(subject,
		       WORDS("stream lock \"stderr\" in fputs; ended by holders: other;",
			     "stream lock \"/dev/null\" in fputs; ended by holders: other;",
			     loader));
	assert_matches(describe_core_of(subject),
		       WORDS("stream lock \"stderr\"", "stream lock \"descriptor *\"", loader));
	subject_end(subject);
}

Test(waits, a_cond_waiter_needs_its_mutex_back)
{
	const char *const *parts =
		WORDS("\"held_inbox*\" in pthread_cond_wait; ended by process:;; retakes mutex "
		      "\"held_inbox*\" in ; ended by holders: main;",
		      "retakes mutex \"free_inbox*\" in ; ended by outside:;");
	check_scene("retake", parts);
	check_subject(WORDS(SHARED_SUBJECT, "retake"), WATCHED, parts);
}

Test(waits, destroying_a_cond_waits_for_its_waiters)
{
	const char *const *parts =
		WORDS("\"doomed_inbox[.\"]* in pthread_cond_destroy; ended by process: other;");
	check_scene("destroy", parts);
	check_subject(WORDS(SHARED_SUBJECT, "destroy"), WATCHED, parts);
	/* clang's symbol for a function's static begins with the function's name. */
	check_scene("destroy_after_fork",
		    WORDS("\"*lost_inbox[.\"]* in pthread_cond_destroy; * lost in fork"));
	check_subject(WORDS(stripped_copy(STATIC_SUBJECT, "bare"), "destroy"), NULL,
		      WORDS("condition variable \"\" in ; ended by process: other;"));
}

Test(waits, an_unknown_layout_gets_a_notice)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "strange_mutex"));
	look_until(subject, LIVE_STOP,
		   WORDS("mutex * in pthread_mutex_lock; ended by process:;",
			 "notice: *mutex has an unknown layout"));
	subject_end(subject);
}

Test(waits, a_fork_is_blamed_only_if_it_lost_threads)
{
	check_scene("fork_loses_a_thread", WORDS("semaphore * ended by process:; lost in fork;"));
	check_scene("fork_loses_nothing", WORDS("semaphore * ended by process:;; at"));
	check_scene("forked", WORDS("mutex * lost in fork;"));
}

Test(waits, a_stack_begins_with_the_call_that_blocks)
{
	const char *const *parts = WORDS(
		"in pthread_join; ended by holders: other;*; at: pthread_join join_while_holding",
		"; at: pthread_mutex_lock take_mutex", "; at: pause rest");
	ASSERT_LACKS(check_scene("join", parts), "syscall_cancel");
	ASSERT_LACKS(check_subject(WORDS(SHARED_SUBJECT, "join"), WATCHED, parts), "CHECKER");
}

Test(waits, the_library_knows_readers_and_where_locks_were_taken)
{
	const char *const *parts = WORDS(
		"in pthread_rwlock_wrlock; ended by holders: other(reader) other(reader);; taken: "
		"read_table",
		"in pthread_rwlock_rdlock; ended by holders: other; queued; taken: write_table");
	struct subject subject = subject_start_with(WORDS(SHARED_SUBJECT, "table"), WATCHED);
	look_both_ways(subject, parts);
	assert_matches(describe_core_of(subject), parts);
	subject_end(subject);
	check_scene("table", WORDS("in pthread_rwlock_wrlock; ended by process:;",
				   "in pthread_rwlock_rdlock; ended by process:;"));
}

Test(waits, the_library_knows_who_signalled_last_and_who_holds_a_spin_lock)
{
	check_subject(WORDS(SHARED_SUBJECT, "early_signal"), WATCHED,
		      WORDS("late_inbox* ended by process:;; woken before: signal_too_early"));
	check_subject(WORDS(SHARED_SUBJECT, "respin"), WATCHED,
		      WORDS("spin lock *respin_a* ended by holders: self;"));
}

Test(waits, a_spin_lock_is_seen_with_a_stop)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "respin"));
	look_until(subject, LIVE_STOP,
		   WORDS("spin lock *respin_a* in pthread_spin_lock; ended by process:; spins"));
	subject_end(subject);
}

Test(waits, a_thread_that_has_just_got_a_spin_lock_does_not_wait)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "spin_in_turns"));
	for (int i = 0; i < 60; i++) {
		struct snapshot snapshot;
		cr_assert_eq(live_look(subject.pid, LIVE_STOP, &snapshot, NULL), 0);
		cr_assert_eq(snapshot.thread_count, 2);
		cr_assert(!wait_is_firm(&snapshot.threads[0].wait) ||
			  !wait_is_firm(&snapshot.threads[1].wait));
		snapshot_free(&snapshot);
	}
	subject_end(subject);
}

Test(waits, a_look_without_a_stop_wakes_nobody)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "plain"));
	look_until(subject, LIVE_NO_STOP, WORDS("mutex *plain_a", "mutex *plain_b", "at: pause"));
	struct snapshot before, after;
	cr_assert_eq(live_look(subject.pid, LIVE_NO_STOP, &before, NULL), 0);
	cr_assert_eq(live_look(subject.pid, LIVE_NO_STOP, &after, NULL), 0);
	cr_assert_eq(after.thread_count, 3);
	for (size_t i = 0; i < 3; i++) {
		cr_assert(after.threads[i].call.active && after.threads[i].switches);
		cr_assert_eq(after.threads[i].switches, before.threads[i].switches);
		cr_assert_eq(after.threads[i].wait.identity, before.threads[i].wait.identity);
	}
	cr_assert_neq(after.threads[1].wait.identity, after.threads[2].wait.identity);
	snapshot_free(&before);
	snapshot_free(&after);
	subject_end(subject);
}

Test(waits, the_cxx_library_and_statics)
{
	const char *program = compiled("echo '#include <latch>' | c++ -std=c++20 -E -xc++ -",
				       "c++ -std=c++20 -g -O1 -pthread $1 -o $2", "standard.cc");
	check_subject(WORDS(program), NULL,
		      WORDS("std::latch \"all_loaded*\" in std::latch::wait; ended by process",
			    "std::barrier * on_barrier", "std::counting_semaphore * on_semaphore",
			    "std::atomic \"small_flag*\"", "std::atomic \"\" * on_wide_atomic",
			    "std::future * ended by process:* on_future",
			    "static initializer *slow_static* ended by holders: other;",
			    "static initializer *crowded_static* ended by process:;"));
}

/* PYTHON chooses another interpreter. */
static struct subject start_python(const char *scene, const char *const *env)
{
	const char *python = getenv("PYTHON") ? getenv("PYTHON") : "/usr/bin/python3";
	if (process_run((struct launch){.argv = WORDS(python, "-c",
						      "import ctypes, sys; "
						      "assert sys.version_info[1] in (11, 13)")})
		    .status != 0)
		cr_skip_test("%s is not Python 3.11 or 3.13", python);
	return subject_start_with(
		WORDS(python, (SOURCE_DIR "/tests/inspect/programs/waits.py"), scene), env);
}

Test(waits, python_locks_and_frames)
{
	const char *const *parts =
		WORDS("threading.Lock * Ledger.relock@waits.py:13 *Thread.run@threading.py:",
		      "threading.RLock * ended by holders: main;* größe@",
		      "<lambda>@waits.py:18 _PyEval_EvalFrameDefault * größe@waits.py:18 ",
		      "queue.Queue * in Queue.get;", "ThreadPoolExecutor * idle;",
		      "threading.Event * Event.wait@threading.py:* <module>@waits.py:41 ");
	struct subject subject = start_python("locks", NULL);
	char *text = look_both_ways(subject, parts);
	assert_matches(text, WORDS("threading.Event * ended by outside",
				   "threading.Lock * ended by outside"));
	ASSERT_LACKS(text, "notice");
	assert_matches(describe_core_of(subject), parts);
	subject_end(subject);
	subject = start_python("locks", WATCHED);
	look_both_ways(subject, parts);
	subject_end(subject);
}

Test(waits, the_gil_has_a_holder_and_no_time_limit)
{
	for (int watched = 0; watched < 2; watched++) {
		struct subject subject = start_python("gil", watched ? WATCHED : NULL);
		look_both_ways(subject, WORDS("\"GIL\" * ended by holders: main;; *at: *@",
					      "at: pause *<module>@waits.py:33"));
		subject_end(subject);
	}
}

/* Changes the version in the subject's memory, and returns what it was. */
static uint8_t pose_as_python(struct subject subject, uint8_t minor)
{
	struct snapshot snapshot;
	uint64_t address = 0;
	cr_assert_eq(live_look(subject.pid, LIVE_NO_STOP, &snapshot, NULL), 0);
	for (size_t i = 0; i < snapshot.module_count && !address; i++)
		address = symbol_address(&snapshot.modules[i], "Py_Version");
	snapshot_free(&snapshot);
	int memory = open(text_of("/proc/%d/mem", subject.pid), O_RDWR | O_CLOEXEC);
	uint8_t before;
	cr_assert_eq(pread(memory, &before, 1, (off_t)address + 2), 1);
	if (pwrite(memory, &minor, 1, (off_t)address + 2) != 1)
		cr_skip_test("read-only memory cannot be written through /proc here");
	close(memory);
	return before;
}

Test(waits, another_python_gets_a_notice_and_still_the_gil)
{
	struct subject subject = start_python("gil", NULL);
	look_until(subject, LIVE_STOP, WORDS("@waits.py:33"));
	uint8_t minor = pose_as_python(subject, 99);
	ASSERT_LACKS(look_both_ways(subject, WORDS("\"GIL\" * ended by holders: main;",
						   "notice: * is Python 3.99, and only")),
		     "@waits.py");
	pose_as_python(subject, minor == 11 ? 13 : 11);
	ASSERT_LACKS(look_until(subject, LIVE_STOP, WORDS("notice: stacks have no Python frames")),
		     "@waits.py");
	subject_end(subject);
}
