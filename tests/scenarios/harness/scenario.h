/* Small programs with known verdicts. `PROGRAM` lists its scenarios with their expectations, and
 * `PROGRAM NAME` plays one. driver.h plays them all under liblockloop.
 *
 *	SCENARIO(opposite_orders, WARNING("order-inversion"), SHOWS("mutex left"))
 *	{
 *		nest(&left, &right);
 *		nest(&right, &left);
 *	}
 *
 * The findings and notices that a scenario declares are exactly those it must cause. Unless it says
 * otherwise, it must exit with 0. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <sys/types.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

/* No finding, and nothing on stderr. */
#define SILENT "silent "
#define ERROR(kind) ERRORS(1, kind)
#define WARNING(kind) WARNINGS(1, kind)
#define NOTE(kind) NOTES(1, kind)
#define ERRORS(count, kind) "finds " #count " error " kind
#define WARNINGS(count, kind) "finds " #count " warning " kind
#define NOTES(count, kind) "finds " #count " note " kind
#define NOTICE(topic) "finds 1 notice " topic

#define EXITS(status) "exits " #status
/* It would never end: on_deadlock=exit, which the driver sets, must end it. */
#define HANGS EXITS(66)

/* Added to LOCKLOOP_OPTIONS. */
#define OPTIONS(text) "options " text
#define ENVIRONMENT(entry) "environment " entry
#define NO_PRELOAD ENVIRONMENT("LD_PRELOAD=")

/* What stderr must and must not hold. No text may have a newline; in a pattern, which is an
 * extended regular expression, a dot matches one. */
#define SHOWS(text) "shows " text
#define HIDES(text) "hides " text
#define MATCHES(pattern) "matches " pattern
/* Consecutive frames of one printed stack, innermost first: STACK("take nest my_scenario"). */
#define STACK(functions) "stack " functions
/* Text that the JSON log must hold. */
#define LOGS(text) "logs " text

/* Keeps a function's own frame in stacks. */
#define FRAME __attribute__((noinline))

struct scenario {
	const char *name;
	void (*play)(void);
	const char *const *expectations;
	struct scenario *next;
};
void scenario_add(struct scenario *scenario);

#define SCENARIO(name, ...)                                                          \
	static void name(void);                                                      \
	__attribute__((constructor)) static void add_##name(void)                    \
	{                                                                            \
		static const char *const expectations[] = {__VA_ARGS__, NULL};       \
		static struct scenario scenario = {#name, name, expectations, NULL}; \
		scenario_add(&scenario);                                             \
	}                                                                            \
	static void name(void)

/* A failed check ends the process with status 3. */
#define CHECK(condition) ((condition) ? (void)0 : scenario_fail(__FILE__, __LINE__, #condition))
#define OK(call) CHECK((call) == 0)
__attribute__((noreturn)) void scenario_fail(const char *file, int line, const char *condition);
/* For a machine that lacks a privilege or a feature. */
__attribute__((noreturn)) void scenario_skip(const char *reason);
/* Skips unless a process may read the memory of its parent and its siblings. */
void require_ptrace(void);

/* Threads and processes. */

struct actor {
	pthread_t thread;
	pid_t tid;
};
/* Returns once the new thread runs. */
struct actor spawn(void (*role)(void));
void join(struct actor actor);
void run_in_thread(void (*role)(void));
void run_together(void (*one)(void), void (*other)(void));
/* Forks a process that plays the role and then calls _exit(0). */
pid_t spawn_process(void (*role)(void));
/* The exit status, or 128 + signal. */
int reap(pid_t child);
/* Zeroed, and shared with the children forked afterwards. */
void *shared_memory(size_t size);

/* Interleavings. These use no lock and no call that the library watches, so they leave no trace in
 * a verdict. They work in signal handlers and across fork. */

/* Stages only grow: await_stage returns once that stage or a later one has been reached. */
void reach_stage(int stage);
void await_stage(int stage);
/* Returns once `count` callers have arrived. Can be used again, with the same count. */
void meet(int count);
/* Returns once the thread, of any process, is in that system call (SYS_*). */
void await_syscall(pid_t tid, long number);
/* Returns once the thread sleeps on a futex. */
void await_blocked(pid_t tid);
/* Returns once the log holds that many findings, of all processes. */
void await_findings(int count);
int findings_so_far(void);
/* Lets time pass, to give a false report its chance. Never a way to order threads. */
void pass_time(int ms);
__attribute__((noreturn)) void sleep_for_ever(void);

/* Shorthands. Each has a frame of its own. */

void take(pthread_mutex_t *mutex);
void release(pthread_mutex_t *mutex);
/* Takes both, in this order, and releases them. */
void nest(pthread_mutex_t *outer, pthread_mutex_t *inner);

enum { MUTEX_SHARED = 1, MUTEX_ROBUST = 2, MUTEX_INHERIT = 4 };
void make_mutex(pthread_mutex_t *mutex, int type, int traits);
struct timespec ms_from_now(clockid_t clock, int ms);

#ifdef __cplusplus
}
#endif
