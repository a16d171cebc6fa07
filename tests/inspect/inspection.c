#include "tests/inspect/inspection.h"

#include <dirent.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 20, SUBJECT_SECONDS = 60 };

void subject_retarget(struct subject *subject, pid_t pid)
{
	subject->pid = pid;
	subject->pid_text = text_of("%d", pid);
}

struct subject subject_start_with(const char *const *argv, const char *const *env)
{
	struct subject subject = {
		.process = process_start((struct launch){argv, env, .seconds = SUBJECT_SECONDS})};
	int out = subject.process.out_fd;
	cr_assert(process_await(&subject.process, out, "ready\n"));
	const char *child = strstr(file_text(text_of("/proc/self/fd/%d", out)), "child ");
	subject_retarget(&subject,
			 child ? (pid_t)strtol(child + 6, NULL, 10) : subject.process.pid);
	return subject;
}

struct subject subject_start(const char *const *argv)
{
	return subject_start_with(argv, NULL);
}

void subject_end(struct subject subject)
{
	size_t alive = threads_in_state(subject.pid, "RSD"),
	       held = threads_in_state(subject.pid, "tT");
	kill(subject.process.pid, SIGKILL);
	struct outcome outcome = process_finish(subject.process);
	ASSERT_LACKS(outcome.err, "failed: ");
	ASSERT_STATUS(outcome, 128 + SIGKILL);
	cr_assert(alive > 0 && held == 0, "%zu threads run, %zu are stopped", alive, held);
}

static bool has_line(const char *text, const char *part)
{
	char *lines = strdup(text), *rest = lines, *pattern = text_of("*%s*", part);
	bool found = false;
	while (rest && !found)
		found = fnmatch(pattern, strsep(&rest, "\n"), 0) == 0;
	free(lines);
	return found;
}

static const char *first_missing(const char *text, const char *const *parts)
{
	while (*parts && has_line(text, *parts))
		parts++;
	return *parts;
}

void assert_matches(const char *text, const char *const *parts)
{
	const char *missing = first_missing(text, parts);
	cr_assert_null(missing, "no '%s' in:\n%s", missing, text);
}

struct outcome run_until(const char *const *argv, int status, const char *const *parts)
{
	for (time_t deadline = time(NULL) + PATIENCE_SECONDS;; usleep(10000)) {
		struct outcome outcome = process_run((struct launch){.argv = argv});
		if (outcome.status != status)
			ASSERT_STATUS(outcome, 0);
		if (time(NULL) > deadline) {
			assert_matches(outcome.out, parts);
			ASSERT_STATUS(outcome, status);
		}
		if (outcome.status == status && !first_missing(outcome.out, parts))
			return outcome;
	}
}

struct outcome inspect_until(struct subject subject, int status, const char *const *parts)
{
	return run_until(INSPECTION(subject.pid_text), status, parts);
}

void require(const char *const *argv)
{
	if (process_run((struct launch){.argv = argv}).status != 0)
		cr_skip_test("%s %s does not work here", argv[0], argv[1]);
}

const char *gcore_of(struct subject subject)
{
	require(WORDS("sh", "-c", "command -v gcore"));
	const char *prefix = scratch_path("core");
	struct outcome outcome =
		process_run((struct launch){WORDS("gcore", "-o", prefix, subject.pid_text),
					    WORDS("DEBUGINFOD_URLS="), .seconds = 60});
	ASSERT_STATUS(outcome, 0);
	return text_of("%s.%d", prefix, subject.pid);
}

const char *copy_to_scratch(const char *path, const char *name)
{
	const char *copy = scratch_path(name);
	struct outcome outcome =
		process_run((struct launch){.argv = WORDS("install", "-D", path, copy)});
	ASSERT_STATUS(outcome, 0);
	return copy;
}

const char *stripped_copy(const char *path, const char *name)
{
	const char *copy = copy_to_scratch(path, name);
	require(WORDS("strip", copy));
	return copy;
}

static int state_of(pid_t pid, const char *tid)
{
	char path[320], text[128] = "";
	snprintf(path, sizeof path, "/proc/%d/task/%s/stat", pid, tid);
	FILE *file = fopen(path, "re");
	if (!file)
		return '?';
	const char *name_end = fgets(text, sizeof text, file) ? strrchr(text, ')') : NULL;
	fclose(file);
	return name_end ? name_end[2] : '?';
}

size_t threads_in_state(pid_t pid, const char *states)
{
	char path[32];
	size_t count = 0;
	snprintf(path, sizeof path, "/proc/%d/task", pid);
	DIR *folder = opendir(path);
	if (!folder)
		return 0;
	for (const struct dirent *entry; (entry = readdir(folder));)
		count += entry->d_name[0] != '.' && strchr(states, state_of(pid, entry->d_name));
	closedir(folder);
	return count;
}

void await_threads_in_state(pid_t pid, const char *states, size_t count)
{
	for (time_t deadline = time(NULL) + PATIENCE_SECONDS;
	     threads_in_state(pid, states) != count; usleep(1000))
		cr_assert_leq(time(NULL), deadline, "never %zu threads in state %s", count, states);
}
