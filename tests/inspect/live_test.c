/* Reaching a live process, and leaving it as it was. */
#include "tests/inspect/inspection.h"

#include "report/hang/verdict.h"
#include "report/process/freeze.h"
#include "report/process/live.h"

#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

TestSuite(live, .timeout = TEST_SECONDS);

#define NO_CAPABILITIES "setpriv", "--bounding-set=-all", "--inh-caps=-all"

/* Root's commands lose their privileges; anyone else's have none. */
static const char *const *unprivileged(const char *const *argv_after_setpriv)
{
	if (geteuid() != 0)
		return argv_after_setpriv + 3;
	require(WORDS(NO_CAPABILITIES, "true"));
	return argv_after_setpriv;
}

#define UNPRIVILEGED(...) unprivileged(WORDS(NO_CAPABILITIES, __VA_ARGS__))

static struct tree tree_of(pid_t pid)
{
	struct pids only = {&pid, 1};
	struct tree tree = tree_of_processes(
		&(struct tree_request){.pids = &only, .stop = &only, .family = &only});
	cr_assert_null(tree.processes[0]->refusal);
	return tree;
}

/* The command asks twice before it claims a deadlock, which would hide a fault here. */
Test(live, no_single_snapshot_of_a_busy_program_has_a_deadlock)
{
	static const char *const scenes[] = {"contended", "churn", "ping_pong", "own_contended"};
	const char *asked = getenv("INSPECT_SNAPSHOTS");
	long rounds = asked ? strtol(asked, NULL, 10) : 40;
	for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++) {
		struct subject subject = subject_start(WORDS(SHARED_SUBJECT, scenes[i]));
		for (long round = 0, waits = 0; round < rounds || waits == 0; round++) {
			struct tree tree = tree_of(subject.pid);
			cr_assert_eq(verdict_suspected(&tree).count, 0, "%s", scenes[i]);
			for (size_t j = 0; j < tree.task_count; j++)
				waits += wait_is_firm(&tree.tasks[j]->thread->wait);
			tree_free(&tree);
		}
		subject_end(subject);
	}
}

Test(live, a_wait_whose_word_has_changed_is_over)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "stale"));
	inspect_until(subject, 0, WORDS("3 of 4 threads waiting"));
	await_threads_in_state(subject.pid, "S", 4);
	kill(subject.pid, SIGUSR1);
	cr_assert(process_await(&subject.process, subject.process.out_fd, "changed"));
	await_threads_in_state(subject.pid, "S", 4);

	struct tree tree = tree_of(subject.pid);
	size_t over = 0;
	for (size_t i = 0; i < tree.task_count; i++)
		over += tree.tasks[i]->thread->wait.over;
	cr_assert_eq(over, 3);
	cr_assert_eq(verdict_suspected(&tree).count, 0);
	tree_free(&tree);
	subject_end(subject);
}

Test(live, calls_that_a_stop_would_cut_short_go_on)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "fragile"));
	await_threads_in_state(subject.pid, "S", 5);
	struct outcome outcome = inspect_until(subject, 0,
					       WORDS("sleep_in_epoll", "sleep_in_sigwait",
						     "sleep_in_receive", "sleep_in_long_write"));
#ifdef __x86_64__
	cr_assert_eq(occurrences(outcome.out, "run_job"), 4, "%s", outcome.out);
#endif
	await_threads_in_state(subject.pid, "S", 5);
	subject_end(subject);
}

static void take_snapshots(const char *scene, int count)
{
	struct subject subject = subject_start(WORDS(STATIC_SUBJECT, scene));
	while (count-- > 0) {
		struct snapshot snapshot;
		cr_assert(live_snapshot(subject.pid, &snapshot));
		snapshot_free(&snapshot);
	}
	subject_end(subject);
}

#ifdef __x86_64__
Test(live, such_a_call_is_restarted_if_it_begins_as_the_thread_is_stopped)
{
	take_snapshots("rapid", 150);
}
#endif

Test(live, signals_on_their_way_arrive)
{
	take_snapshots("signals", 150);
}

Test(live, signals_on_their_way_arrive_if_the_tracer_is_killed)
{
	struct subject subject = subject_start(WORDS(STATIC_SUBJECT, "signals"));
	for (int round = 0, status; round < 150; round++) {
		pid_t tracer = fork();
		if (tracer == 0) {
			if (freeze_process(&(struct freeze){0},
					   &(struct snapshot){.pid = subject.pid}) == 0)
				raise(SIGKILL);
			_exit(1);
		}
		cr_assert(waitpid(tracer, &status, 0) == tracer && WIFSIGNALED(status));
	}
	subject_end(subject);
}

Test(live, the_process_outlives_a_killed_inspect)
{
	struct subject subject = subject_start(WORDS(STATIC_SUBJECT, "signals", "crowd"));
	inspect_until(subject, DEADLOCK, WORDS("between 1000 threads"));
	const char *main_status = text_of("/proc/%d/status", subject.pid);
	for (int caught = 0; caught < 5;) {
		struct process command =
			process_start((struct launch){.argv = INSPECTION(subject.pid_text)});
		siginfo_t end = {0};
		bool holding = false;
		while (!holding && !end.si_pid) {
			usleep(500);
			holding = strstr(file_text(main_status), "tracing stop") != NULL;
			waitid(P_PID, (id_t)command.pid, &end, WEXITED | WNOHANG | WNOWAIT);
		}
		usleep(1000 * (unsigned)caught);
		kill(command.pid, SIGKILL);
		caught += process_finish(command).status == 128 + SIGKILL && holding;
		await_threads_in_state(subject.pid, "tT", 0);
	}
	inspect_until(subject, DEADLOCK, WORDS("between 1000 threads"));
	subject_end(subject);
}

Test(live, a_stopped_process_stays_stopped_and_keeps_its_signal)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "plain", "posted_by_handler"));
	inspect_until(subject, DEADLOCK, WORDS("between 2 threads"));
	kill(subject.pid, SIGSTOP);
	await_threads_in_state(subject.pid, "T", 3);
	kill(subject.pid, SIGTERM);
	inspect_until(subject, DEADLOCK,
		      WORDS("between 2 threads", "notice: the process is stopped"));
	await_threads_in_state(subject.pid, "T", 3);
	kill(subject.pid, SIGCONT);
	struct outcome outcome = process_finish(subject.process);
	ASSERT_STATUS(outcome, 0);
}

Test(live, a_thread_that_cannot_stop_hides_nothing)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "uninterruptible", "plain"));
	run_until(INSPECTION("--threads", subject.pid_text), DEADLOCK,
		  WORDS("between 2 threads", "waits for its vfork child"));
	subject_end(subject);
}

Test(live, another_pid_namespace)
{
	require(WORDS("unshare", "-Urpf", "true"));
	struct subject subject = subject_start(
		WORDS("unshare", "-Urpf", "--kill-child", SHARED_SUBJECT, "plain", "join"));
	const char *children =
		file_text(text_of("/proc/%d/task/%d/children", subject.pid, subject.pid));
	if (children && *children)
		subject_retarget(&subject, (pid_t)strtol(children, NULL, 10));
	else
		cr_skip_test("the kernel does not list children");
	const char *const *parts = WORDS("mutex *plain_a, held by thread",
					 "waits for thread * to end", "lockloop: 2 errors");
	struct outcome live = inspect_until(subject, DEADLOCK, parts);
	ASSERT_LACKS(live.out, "thread 2 ");
	struct outcome core = run_until(INSPECTION("--core", gcore_of(subject)), DEADLOCK, parts);
	ASSERT_LACKS(core.out, "has ended");
	subject_end(subject);
}

Test(live, another_mount_namespace)
{
	const char *place = scratch_path("inside");
	const char *script =
		"mkdir -p \"$1\" && mount -t tmpfs none \"$1\" && cp \"$2\" \"$1/hidden\" && "
		"exec \"$1/hidden\" $3";
	require(WORDS("unshare", "-Urm", "sh", "-c", script, "sh", place, "/bin/true"));
	struct subject subject = subject_start(
		WORDS("unshare", "-Urm", "sh", "-c", script, "sh", place, SHARED_SUBJECT, "plain"));
	inspect_until(subject, DEADLOCK, WORDS("mutex *plain_a", "take_mutex *main.c:"));
	subject_end(subject);
}

Test(live, deleted_and_replaced_binaries)
{
	const char *program = copy_to_scratch(SHARED_SUBJECT, "gone");
	const char *library =
		copy_to_scratch(BUILD_DIR "/.libs/liblockcore.so.0", "liblockcore.so.0");
	struct subject subject = subject_start(
		UNPRIVILEGED("env", text_of("LD_PRELOAD=%s", library), program, "qlock"));
	cr_assert(unlink(program) == 0 && unlink(library) == 0);
	copy_to_scratch(STATIC_SUBJECT, "gone");
	const char *const *parts = WORDS("QLock *qlock_a, held by", "take_qlock *own.c:");
	inspect_until(subject, DEADLOCK, parts);
	struct outcome outcome = run_until(
		UNPRIVILEGED((LOCKLOOP_COMMAND), "inspect", subject.pid_text), DEADLOCK, parts);
	assert_matches(outcome.out, WORDS("liblockcore.so.0 is deleted*read from memory"));
	ASSERT_LACKS(INSPECT("--format=json", subject.pid_text).out, "/proc/");
	subject_end(subject);
}

Test(live, a_refusal_names_the_other_tracer)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT));
	await_threads_in_state(subject.pid, "S", 1);
	cr_assert_eq(ptrace(PTRACE_SEIZE, subject.pid, NULL, NULL), 0);
	struct outcome outcome = INSPECT(subject.pid_text);
	ASSERT_STATUS(outcome, FAILURE);
	ASSERT_HAS(outcome.err, text_of("already traced by process %d", getpid()));
	ASSERT_HAS(outcome.err, "Detach");
	subject_end(subject);
}

Test(live, a_refusal_gives_the_remedy)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "undumpable"));
	struct outcome outcome = process_run((struct launch){
		.argv = UNPRIVILEGED((LOCKLOOP_COMMAND), "inspect", subject.pid_text)});
	ASSERT_STATUS(outcome, FAILURE);
	assert_matches(outcome.err, WORDS("not allowed to trace process*as root"));
	if (geteuid() != 0)
		ASSERT_HAS(outcome.err, "not dumpable");
	cr_assert_str_empty(outcome.out);
	subject_end(subject);
}

Test(live, a_process_that_has_exited)
{
	struct process process = process_start((struct launch){.argv = WORDS("true")});
	await_threads_in_state(process.pid, "Z", 1);
	struct outcome outcome = INSPECT(text_of("%d", process.pid));
	ASSERT_STATUS(outcome, FAILURE);
	ASSERT_HAS(outcome.err, "has exited");
	process_finish(process);
}
