#include "tests/inspect/inspection.h"

TestSuite(flags, .timeout = TEST_SECONDS);

static void assert_usage_error(struct outcome outcome, const char *cause)
{
	ASSERT_STATUS(outcome, FAILURE);
	ASSERT_HAS(outcome.err, cause);
	cr_assert_str_empty(outcome.out);
}

Test(flags, mistakes_are_named)
{
	assert_usage_error(INSPECT(NULL), "needs a PID");
	assert_usage_error(INSPECT("12x"), "'12x' is not a process id");
	assert_usage_error(INSPECT(""), "'' is not a process id");
	assert_usage_error(INSPECT("0"), "'0' is not a process id");
	assert_usage_error(INSPECT("99999999999999999999"), "not a process id");
	assert_usage_error(INSPECT(SHARED_SUBJECT), "use --core");
	assert_usage_error(INSPECT("5000000"), "there is no process 5000000");
	assert_usage_error(INSPECT("5000000", "5000001"), "unexpected '5000001'");
	assert_usage_error(INSPECT("--core"), "--core needs a value");
	assert_usage_error(INSPECT("--colour", "5000000"), "'--colour'");
	assert_usage_error(INSPECT("-xy", "5000000"), "'-x'");
	assert_usage_error(INSPECT("--format=pdf", "5000000"), "'pdf'");
	assert_usage_error(INSPECT("-o", scratch_path("no/such"), "5000000"), "cannot write");
	assert_usage_error(INSPECT("--sysroot", scratch_path("no"), "5000000"), "--sysroot");
}

Test(flags, help_and_version)
{
	struct outcome help = INSPECT("--help"), version = INSPECT("--version");
	ASSERT_STATUS(help, 0);
	ASSERT_HAS(help.out, "--core FILE [EXECUTABLE]");
	ASSERT_STATUS(version, 0);
	assert_matches(version.out, WORDS("lockloop [0-9]"));
}

Test(flags, output_and_log)
{
	struct subject subject = subject_start(WORDS(SHARED_SUBJECT, "plain"));
	const char *text = inspect_until(subject, DEADLOCK, WORDS("between 2 threads")).out;
	struct outcome outcome = INSPECT("-o", scratch_path("found.sarif"), "--log",
					 scratch_path("%p.jsonl"), subject.pid_text);
	ASSERT_STATUS(outcome, DEADLOCK);
	cr_assert_str_empty(outcome.out);
	ASSERT_HAS(file_text(scratch_path("found.sarif")), "\"ruleId\"");

	const char *log = scratch_path(text_of("%d.jsonl", subject.pid));
	outcome = process_run((struct launch){.argv = WORDS(LOCKLOOP_COMMAND, "report", log)});
	ASSERT_STATUS(outcome, DEADLOCK);
	cr_assert_str_eq(outcome.out, text);

	outcome = INSPECT("--log", scratch_path("no/such"), subject.pid_text);
	ASSERT_STATUS(outcome, FAILURE);
	ASSERT_HAS(outcome.out, "between 2 threads");
	subject_end(subject);
}

Test(flags, a_debug_folder_brings_names)
{
	const char *program = stripped_copy(SHARED_SUBJECT, "bare");
	struct subject subject = subject_start(WORDS(program, "plain"));
	inspect_until(subject, DEADLOCK, WORDS("mutex bare+0x*, held by", "bare+0x"));
	const char *id = strstr(INSPECT("--format=json", subject.pid_text).out, "\"build_id\"");
	cr_assert_not_null(id);
	id = strchr(id + strlen("\"build_id\""), '"') + 1;
	copy_to_scratch(SHARED_SUBJECT, text_of("debug/.build-id/%.2s/%.*s.debug", id,
						(int)strcspn(id, "\"") - 2, id + 2));
	assert_matches(INSPECT("--debug-dir", scratch_path("debug"), subject.pid_text).out,
		       WORDS("mutex *plain_a", "take_mutex *main.c:"));
	subject_end(subject);
}
