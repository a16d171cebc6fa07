/* Work with descriptors and helpers that the program must not notice.
 *
 * A task is a task that shares the program's memory but has its own descriptor table and stack,
 * and all signals blocked. The calling thread sleeps until it ends. It shares that thread's TLS
 * too, so it makes direct system calls only. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { TASK_STACK_SIZE = 64 * 1024 };

enum task_kind {
	/* A child that ends without SIGCHLD and that wait() passes over. It may start helpers, and
	 * outlives a program that is killed meanwhile. */
	TASK_PROCESS,
	/* A thread for a moment, for the files in /proc that only the process itself may read. */
	TASK_THREAD,
};

/* `apart` is false if no task could be made, and the work runs on the calling thread. */
typedef void task_work(void *context, bool apart);

/* glibc's clone, by the name that sanitizers do not take for a fork. */
int __clone(int (*run)(void *), void *stack, int flags, void *argument, ...);

void task_execute(enum task_kind kind, char stack[TASK_STACK_SIZE], task_work *work, void *context);
