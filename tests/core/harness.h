/* What the cores' tests are written with. They run under Criterion or, with -DSTANDALONE, under
 * standalone.c, for machines that have none. Each test has a process of its own. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef STANDALONE
void standalone_add(const char *name, void (*test)(void));
_Noreturn void skip(const char *reason);
#define TEST(suite, name)                                                   \
	static void suite##_##name(void);                                   \
	__attribute__((constructor)) static void add_##suite##_##name(void) \
	{                                                                   \
		standalone_add(#suite "/" #name, suite##_##name);           \
	}                                                                   \
	static void suite##_##name(void)
#else
#include <criterion/criterion.h>
#define TEST(suite, name) Test(suite, name, .init = limit_time)
#define skip(reason) cr_skip_test(reason)
#endif

/* Unlike Criterion's assertions, this works in any thread and any child process. */
#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))
/* The time limit ends a wait for something that never happens. */
#define AWAIT(condition)     \
	while (!(condition)) \
	sleep_us(50)

_Noreturn void check_failed(const char *file, int line, const char *condition);
void limit_time(void);
void sleep_us(long microseconds);

/* A thread or a child process that runs one function. */
enum task_kind { THREAD, PROCESS };

struct task {
	void (*run)(void *argument);
	void *argument;
	pthread_t thread;
	enum task_kind kind;
	_Atomic pid_t id;
};

void task_start(struct task *task, enum task_kind kind, void (*run)(void *), void *argument);
/* Starts it and returns once it sleeps in the kernel. */
void task_start_blocked(struct task *task, enum task_kind kind, void (*run)(void *),
			void *argument);
void task_await_sleep(const struct task *task);
void task_join(struct task *task);
void task_run(enum task_kind kind, void (*run)(void *), void *argument);
/* For processes: freezes it where it is, and lets it go on. */
void task_stop(const struct task *task);
void task_continue(const struct task *task);

/* Zeroed memory that child processes share. */
void *shared_memory(size_t size);
/* Confines this thread, and the tasks that it starts later, to the processor that it is on. */
void use_one_cpu(void);
/* Gives a system call a SECCOMP_RET_ action from now on, in every thread. Skips if it cannot. */
void filter_syscall(long number, uint32_t action);
/* Makes this thread SCHED_FIFO. Skips without the privilege. */
void become_real_time(int priority);
void on_signal(int number, void (*handler)(int));
