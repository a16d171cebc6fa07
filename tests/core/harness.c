#include "tests/core/harness.h"

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { TIME_LIMIT = 60, STACK_SIZE = 256 * 1024 };

void check_failed(const char *file, int line, const char *condition)
{
	dprintf(STDERR_FILENO, "%s:%d: failed: %s\n", file, line, condition);
	abort();
}

/* SIGKILL, since a test that hangs may have every other signal blocked. */
void limit_time(void)
{
	struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL};
	timer_t timer;
	CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
	CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value = {TIME_LIMIT, 0}}, NULL) ==
	      0);
}

void sleep_us(long microseconds)
{
	struct timespec left = {microseconds / 1000000, microseconds % 1000000 * 1000};
	while (nanosleep(&left, &left))
		;
}

static void *thread_main(void *argument)
{
	struct task *task = argument;
	task->id = gettid();
	task->run(task->argument);
	return NULL;
}

static void start_thread(struct task *task)
{
	pthread_attr_t attributes;
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_SIZE);
	CHECK(pthread_create(&task->thread, &attributes, thread_main, task) == 0);
	pthread_attr_destroy(&attributes);
}

static void start_process(struct task *task)
{
	pid_t parent = getpid(), child = fork();
	CHECK(child >= 0);
	if (child == 0) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		CHECK(getppid() == parent);
		task->run(task->argument);
		_exit(0);
	}
	task->id = child;
}

void task_start(struct task *task, enum task_kind kind, void (*run)(void *), void *argument)
{
	*task = (struct task){.kind = kind, .run = run, .argument = argument};
	if (kind == THREAD)
		start_thread(task);
	else
		start_process(task);
}

static bool is_asleep(pid_t id)
{
	char text[512];
	snprintf(text, sizeof text, "/proc/%d/task/%d/stat", id, id);
	int fd = open(text, O_RDONLY);
	CHECK(fd >= 0 && "the task has ended instead of blocking");
	ssize_t length = read(fd, text, sizeof text - 1);
	close(fd);
	CHECK(length > 0 && "the task has ended instead of blocking");
	text[length] = '\0';
	const char *name_end = strrchr(text, ')');
	CHECK(name_end && name_end[2] != 'Z' && "the task has ended instead of blocking");
	return name_end[2] == 'S';
}

/* Several looks, since a starting thread may sleep for a moment in libc or an emulator. */
void task_await_sleep(const struct task *task)
{
	AWAIT(task->id);
	for (int looks = 0; looks < 3; sleep_us(200))
		looks = is_asleep(task->id) ? looks + 1 : 0;
}

void task_start_blocked(struct task *task, enum task_kind kind, void (*run)(void *), void *argument)
{
	task_start(task, kind, run, argument);
	task_await_sleep(task);
}

void task_join(struct task *task)
{
	int status;
	if (task->kind == THREAD)
		CHECK(pthread_join(task->thread, NULL) == 0);
	else
		CHECK(waitpid(task->id, &status, 0) == task->id && status == 0);
}

void task_run(enum task_kind kind, void (*run)(void *), void *argument)
{
	struct task task;
	task_start(&task, kind, run, argument);
	task_join(&task);
}

void task_stop(const struct task *task)
{
	int status;
	CHECK(kill(task->id, SIGSTOP) == 0);
	CHECK(waitpid(task->id, &status, WUNTRACED) == task->id && WIFSTOPPED(status));
}

void task_continue(const struct task *task)
{
	CHECK(kill(task->id, SIGCONT) == 0);
}

void *shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	CHECK(memory != MAP_FAILED);
	return memory;
}

void use_one_cpu(void)
{
	cpu_set_t one;
	CPU_ZERO(&one);
	CPU_SET((size_t)sched_getcpu(), &one);
	CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
}

void filter_syscall(long number, uint32_t action)
{
	struct sock_filter steps[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)number, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, action),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog program = {sizeof steps / sizeof *steps, steps};
	if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
	    syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program))
		skip("no seccomp filters here");
}

void become_real_time(int priority)
{
	if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){priority}))
		skip("SCHED_FIFO is not allowed here");
}

void on_signal(int number, void (*handler)(int))
{
	struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
	CHECK(sigaction(number, &action, NULL) == 0);
}
