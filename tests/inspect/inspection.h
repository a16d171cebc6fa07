/* Starts the program under tests/inspect/subject, and inspects it. */
#pragma once

#include "tests/support/process.h"

#include <criterion/criterion.h>
#include <signal.h>
#include <string.h>

#define SHARED_SUBJECT (BUILD_DIR "/tests/inspect/subject-shared")
#define STATIC_SUBJECT (BUILD_DIR "/tests/inspect/subject-static")

#define INSPECTION(...) WORDS((LOCKLOOP_COMMAND), "inspect", __VA_ARGS__)
#define INSPECT(...) process_run((struct launch){.argv = INSPECTION(__VA_ARGS__)})
#define ASSERT_HAS(text, part) cr_assert(strstr(text, part), "no '%s' in:\n%s", part, text)
#define ASSERT_LACKS(text, part) cr_assert(!strstr(text, part), "'%s' in:\n%s", part, text)
#define ASSERT_STATUS(outcome, expected)                                               \
	cr_assert_eq((outcome).status, expected, "status %d:\n%s%s", (outcome).status, \
		     (outcome).out, (outcome).err)

enum { DEADLOCK = 66, FAILURE = 2 };
/* The same for every suite: Criterion 2.4 leaks when time limits differ. */
enum { TEST_SECONDS = 120 };

struct subject {
	struct process process;
	pid_t pid; /* the child's, if a scene has forked one to be inspected */
	const char *pid_text;
};

struct subject subject_start(const char *const *argv);
struct subject subject_start_with(const char *const *argv, const char *const *env);
void subject_retarget(struct subject *subject, pid_t pid);
/* Asserts that it has run undisturbed until now, and kills it. */
void subject_end(struct subject subject);

/* Repeats a command until its output has each of `parts` ('*' matches within a line). Threads get
 * to their waits in their own time, so on the way it may find less, but never a deadlock unless
 * that is the `status` expected in the end. */
struct outcome run_until(const char *const *argv, int status, const char *const *parts);
struct outcome inspect_until(struct subject subject, int status, const char *const *parts);
void assert_matches(const char *text, const char *const *parts);

/* These skip the test where the tool or the privilege is missing. */
void require(const char *const *argv);
const char *gcore_of(struct subject subject);
const char *stripped_copy(const char *path, const char *name);

const char *copy_to_scratch(const char *path, const char *name);
/* How many of the process's threads are in one of `states`, as ps shows them. */
size_t threads_in_state(pid_t pid, const char *states);
void await_threads_in_state(pid_t pid, const char *states, size_t count);
