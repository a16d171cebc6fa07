/* Work with descriptors and helpers that the program must not notice.
 *
 * A task is a short-lived clone that shares the program's memory but has its own descriptor table
 * and stack, and all signals blocked. The calling thread sleeps until it ends. It shares that
 * thread's TLS too, so it makes direct system calls only. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { TASK_STACK_SIZE = 64 * 1024 };

enum task_kind {
	/* A child that ends without SIGCHLD and that wait() passes over. It may start helpers, and
	 * outlives a program that is killed meanwhile. */
	TASK_PROCESS,
	/* A thread for a moment, to read this process's /proc when its descriptors are all in use.
	 */
	TASK_THREAD,
};

/* `apart` is false if no task could be made, and the work runs on the calling thread. */
typedef void task_work(void *context, bool apart);

void task_execute(enum task_kind kind, char stack[TASK_STACK_SIZE], task_work *work, void *context);
/* Runs the work on the calling thread, with all signals blocked. */
void task_run_here(task_work *work, void *context);
/* clone(2), unless a seccomp filter might kill for it. The new id, or -1. May change errno. */
int task_clone(int (*run)(void *), char *stack_end, int flags, void *argument);
