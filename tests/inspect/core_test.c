/* Core files, good and bad. */
#include "tests/inspect/inspection.h"

#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

TestSuite(core, .timeout = TEST_SECONDS);

#define PLAIN WORDS("deadlock between 2 threads", "mutex *plain_a, held by", "take_mutex *main.c:")

static const char *plain_core(const char *program)
{
	struct subject subject = subject_start(WORDS(program, "plain"));
	inspect_until(subject, DEADLOCK, PLAIN);
	const char *core = gcore_of(subject);
	subject_end(subject);
	return core;
}

static void assert_deadlock(struct outcome outcome, const char *const *parts)
{
	ASSERT_STATUS(outcome, DEADLOCK);
	assert_matches(outcome.out, parts);
}

static void assert_refused(struct outcome outcome, const char *cause)
{
	ASSERT_STATUS(outcome, FAILURE);
	ASSERT_HAS(outcome.err, cause);
}

Test(core, from_the_kernel)
{
	struct rlimit size;
	const char *pattern = file_text("/proc/sys/kernel/core_pattern");
	getrlimit(RLIMIT_CORE, &size);
	size.rlim_cur = size.rlim_max;
	if (!pattern || strncmp(pattern, "core", 4) != 0 || size.rlim_max != RLIM_INFINITY)
		cr_skip_test("the kernel does not write core files to the working directory");
	cr_assert(setrlimit(RLIMIT_CORE, &size) == 0 && chdir(scratch_path("")) == 0);

	const char *const *parts =
		WORDS("mutex *robust_a, held by", "mutex *inherit_a, held by",
		      "mutex *main_exits_a, held by thread *has ended", "15 of 15 threads waiting");
	struct subject subject = subject_start(
		WORDS(SHARED_SUBJECT, "robust", "inherit", "join", "timed", "main_exits"));
	await_threads_in_state(subject.pid, "Z", 1);
	const char *const *live = INSPECTION("--threads", subject.pid_text);
	run_until(live, DEADLOCK, parts);
	kill(subject.pid, SIGABRT);
	cr_assert_eq(process_finish(subject.process).status, 128 + SIGABRT);
	glob_t found;
	cr_assert_eq(glob("core*", 0, NULL, &found), 0);
	struct outcome outcome = INSPECT("--threads", "--core", found.gl_pathv[0]);
	globfree(&found);
	assert_deadlock(outcome, parts);
	cr_assert_eq(occurrences(outcome.out, "with a time limit,"), 7, "%s", outcome.out);
}

Test(core, a_program_that_has_moved)
{
	const char *program = copy_to_scratch(SHARED_SUBJECT, "moved"), *core = plain_core(program);
	assert_deadlock(INSPECT("--core", core), PLAIN);
	cr_assert_eq(unlink(program), 0);
	assert_deadlock(INSPECT("--core", core),
			WORDS("between 2 threads", "notice:*moved*missing"));
	assert_deadlock(INSPECT("--core", core, SHARED_SUBJECT), PLAIN);
	assert_refused(INSPECT("--core", core, STATIC_SUBJECT), "is not the program");
	assert_refused(INSPECT("--core", core, program), "No such file");

	copy_to_scratch(STATIC_SUBJECT, "moved");
	assert_deadlock(INSPECT("--core", core), WORDS("notice:*moved, which is another build"));
	copy_to_scratch(SHARED_SUBJECT, text_of("root%s", program));
	assert_deadlock(INSPECT("--core", core, "--sysroot", scratch_path("root")), PLAIN);
}

Test(core, no_verdict_without_the_code_of_the_waits)
{
	const char *program = copy_to_scratch(STATIC_SUBJECT, "moved"), *core = plain_core(program);
	cr_assert_eq(unlink(program), 0);
	assert_refused(INSPECT("--core", core), "Name it after the core file");
	assert_deadlock(INSPECT("--core", core, STATIC_SUBJECT), PLAIN);
}

Test(core, is_never_written_over)
{
	const char *core = scratch_file("precious", "core", 4);
	assert_refused(INSPECT("--core", core, "-o", core), "would destroy");
	assert_refused(INSPECT("--core", core, "--log", core), "would destroy");
	cr_assert_str_eq(file_text(core), "core");
}

Test(core, files_that_are_not_core_files)
{
	assert_refused(INSPECT("--core", scratch_path("none")), "No such file");
	assert_refused(INSPECT("--core", scratch_path("")), "not a regular file");
	assert_refused(INSPECT("--core", scratch_file("empty", "", 0)), "not a core file");
	assert_refused(INSPECT("--core", (SOURCE_DIR "/LICENSE")), "not a core file");
	assert_refused(INSPECT("--core", SHARED_SUBJECT), "a program or library");
}

/* gcore puts the segment table at the start, and the notes near the end. */
Test(core, damage_never_brings_a_crash)
{
	enum { ROUNDS = 60, BYTES = 12, HEAD = 1024, TAIL = 32768 };
	const char *core = plain_core(STATIC_SUBJECT);
	int fd = open(core, O_RDWR | O_CLOEXEC);
	off_t size = lseek(fd, 0, SEEK_END), places[BYTES];
	unsigned seed = 1;
	for (int round = 0; round < ROUNDS; round++) {
		char kept[BYTES];
		for (int i = 0; i < BYTES; i++) {
			char byte = (char)rand_r(&seed);
			places[i] = i % 4 ? size - 1 - rand_r(&seed) % TAIL : rand_r(&seed) % HEAD;
			cr_assert(pread(fd, &kept[i], 1, places[i]) == 1 &&
				  pwrite(fd, &byte, 1, places[i]) == 1);
		}
		struct outcome outcome = INSPECT("--core", core);
		if (outcome.status != 0 && outcome.status != DEADLOCK)
			assert_refused(outcome, "lockloop: ");
		for (int i = BYTES; i-- > 0;)
			cr_assert_eq(pwrite(fd, &kept[i], 1, places[i]), 1);
	}
	cr_assert_eq(ftruncate(fd, size / 2), 0);
	assert_refused(INSPECT("--core", core), "cut short");
	close(fd);
}
