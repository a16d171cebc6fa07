#include "tests/scenarios/harness/scenario.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

static struct scenario *scenarios;
static struct progress {
	atomic_int stage, arrivals;
} * progress;

void scenario_add(struct scenario *scenario)
{
	struct scenario **end = &scenarios;
	while (*end)
		end = &(*end)->next;
	*end = scenario;
}

void scenario_fail(const char *file, int line, const char *condition)
{
	dprintf(STDERR_FILENO, "%s:%d: check failed: %s\n", file, line, condition);
	_exit(3);
}

void scenario_skip(const char *reason)
{
	dprintf(STDERR_FILENO, "%s\n", reason);
	_exit(77);
}

/* A raw system call, which the library cannot see. */
static void doze(long microseconds)
{
	int saved = errno;
	struct timespec left = {microseconds / 1000000, microseconds % 1000000 * 1000};
	while (syscall(SYS_nanosleep, &left, &left) != 0)
		continue;
	errno = saved;
}

enum { POLL_MICROSECONDS = 500 };

void pass_time(int ms)
{
	doze(ms * 1000L);
}

void sleep_for_ever(void)
{
	for (;;)
		pass_time(1000);
}

void reach_stage(int stage)
{
	int seen = progress->stage;
	while (seen < stage && !atomic_compare_exchange_weak(&progress->stage, &seen, stage))
		continue;
}

void await_stage(int stage)
{
	while (progress->stage < stage)
		doze(POLL_MICROSECONDS);
}

void meet(int count)
{
	int all_here = (progress->arrivals++ / count + 1) * count;
	while (progress->arrivals < all_here)
		doze(POLL_MICROSECONDS);
}

/* -1 while it runs. */
static long current_syscall(pid_t tid)
{
	char path[64], text[32] = "";
	snprintf(path, sizeof path, "/proc/%d/task/%d/syscall", tid, tid);
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0 || read(fd, text, sizeof text - 1) < 0) {
		CHECK(errno != ENOENT && errno != ESRCH);
		scenario_skip("cannot read a thread's system call in /proc");
	}
	close(fd);
	return text[0] == 'r' ? -1 : strtol(text, NULL, 10);
}

void await_syscall(pid_t tid, long number)
{
	while (current_syscall(tid) != number)
		doze(POLL_MICROSECONDS);
}

void await_blocked(pid_t tid)
{
	await_syscall(tid, SYS_futex);
}

int findings_so_far(void)
{
	static const char mark[] = "\"type\":\"finding\"";
	const char *path = getenv("SCENARIO_LOG");
	CHECK(path != NULL);
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return 0;
	char bytes[1024];
	int count = 0;
	size_t matched = 0;
	for (ssize_t got; (got = read(fd, bytes, sizeof bytes)) > 0;)
		for (ssize_t i = 0; i < got; i++) {
			matched = bytes[i] == mark[matched] ? matched + 1 : bytes[i] == mark[0];
			count += matched == sizeof mark - 1;
		}
	close(fd);
	return count;
}

void await_findings(int count)
{
	while (findings_so_far() < count)
		doze(POLL_MICROSECONDS);
}

struct cue {
	void (*role)(void);
	_Atomic pid_t tid;
};

static void *play_role(void *argument)
{
	struct cue *cue = argument;
	void (*role)(void) = cue->role;
	cue->tid = gettid();
	role();
	return NULL;
}

FRAME struct actor spawn(void (*role)(void))
{
	struct cue cue = {role, 0};
	pthread_t thread;
	OK(pthread_create(&thread, NULL, play_role, &cue));
	while (!cue.tid)
		doze(POLL_MICROSECONDS);
	return (struct actor){thread, cue.tid};
}

FRAME void join(struct actor actor)
{
	OK(pthread_join(actor.thread, NULL));
}

void run_in_thread(void (*role)(void))
{
	join(spawn(role));
}

void run_together(void (*one)(void), void (*other)(void))
{
	struct actor first = spawn(one), second = spawn(other);
	join(first);
	join(second);
}

pid_t spawn_process(void (*role)(void))
{
	pid_t child = fork();
	CHECK(child >= 0);
	if (child == 0) {
		role();
		_exit(0);
	}
	return child;
}

int reap(pid_t child)
{
	int status;
	CHECK(waitpid(child, &status, 0) == child);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

static void read_the_parent(void)
{
	char byte;
	struct iovec here = {&byte, 1}, there = {&scenarios, 1};
	_exit(process_vm_readv(getppid(), &here, 1, &there, 1, 0) != 1);
}

void require_ptrace(void)
{
	if (reap(spawn_process(read_the_parent)) != 0)
		scenario_skip("processes may not read each other's memory");
}

void *shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	CHECK(memory != MAP_FAILED);
	return memory;
}

FRAME void take(pthread_mutex_t *mutex)
{
	OK(pthread_mutex_lock(mutex));
}

FRAME void release(pthread_mutex_t *mutex)
{
	OK(pthread_mutex_unlock(mutex));
}

FRAME void nest(pthread_mutex_t *outer, pthread_mutex_t *inner)
{
	take(outer);
	take(inner);
	release(inner);
	release(outer);
}

FRAME void make_mutex(pthread_mutex_t *mutex, int type, int traits)
{
	pthread_mutexattr_t attributes;
	OK(pthread_mutexattr_init(&attributes));
	OK(pthread_mutexattr_settype(&attributes, type));
	if (traits & MUTEX_SHARED)
		OK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
	if (traits & MUTEX_ROBUST)
		OK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST));
	if (traits & MUTEX_INHERIT)
		OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT));
	OK(pthread_mutex_init(mutex, &attributes));
}

struct timespec ms_from_now(clockid_t clock, int ms)
{
	struct timespec now;
	OK(clock_gettime(clock, &now));
	long nanoseconds = now.tv_nsec + ms * 1000000L;
	return (struct timespec){now.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
}

static void list_scenarios(void)
{
	for (const struct scenario *s = scenarios; s; s = s->next) {
		puts(s->name);
		for (const char *const *line = s->expectations; *line; line++)
			printf("\t%s\n", *line);
	}
}

int main(int argc, char **argv)
{
	if (argc < 2) {
		list_scenarios();
		return 0;
	}
	progress = shared_memory(sizeof *progress);
	for (const struct scenario *s = scenarios; s; s = s->next)
		if (strcmp(s->name, argv[1]) == 0) {
			s->play();
			return 0;
		}
	fprintf(stderr, "%s: no scenario is named %s\n", argv[0], argv[1]);
	return 2;
}
