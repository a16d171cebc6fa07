/* Runs programs for black-box tests, always under a time limit. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#define LOCKLOOP_COMMAND BUILD_DIR "/lockloop"
#define LOCKLOOP_LIBRARY BUILD_DIR "/.libs/liblockloop.so"

/* A null-terminated list, for argv and env. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

enum { TIMED_OUT = -1 };

struct launch {
	const char *const *argv; /* looked up in PATH */
	const char *const *env;  /* NAME=VALUE entries added to the environment */
	const char *input;       /* standard input; empty if NULL */
	int seconds;             /* time limit; 20 if 0 */
};

struct process {
	pid_t pid; /* also its process group */
	int out_fd, err_fd;
	int seconds;
};

struct outcome {
	int status; /* the exit status, 128 + signal, or TIMED_OUT */
	char *out, *err;
};

struct process process_start(struct launch launch);
/* Waits for the end or the time limit, then kills what is left of the process group. */
struct outcome process_finish(struct process process);
struct outcome process_run(struct launch launch);
/* Waits until `text` is in the file behind `fd`. False at the time limit. */
bool process_await(const struct process *process, int fd, const char *text);

/* Strings from here on, and those in an outcome, are freed when the test exits. */

char *text_of(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* A path in a folder that belongs to this test and is removed when it exits. */
char *scratch_path(const char *name);
char *scratch_file(const char *name, const void *bytes, size_t size);
/* The whole file, or NULL if it cannot be opened. */
char *file_text(const char *path);
size_t occurrences(const char *text, const char *part);
