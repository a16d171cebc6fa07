#include "tests/inspect/subject/subject.h"

#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>

static struct scene {
	const char *name;
	void (*play)(void);
} scenes[128];
static size_t scene_count;

struct job {
	void (*first)(void *), (*second)(void *);
	void *one, *other;
	int *met;
};

void add_scene(const char *name, void (*play)(void))
{
	MUST(scene_count < sizeof scenes / sizeof *scenes);
	scenes[scene_count++] = (struct scene){name, play};
}

static void *run_job(void *argument)
{
	struct job job = *(struct job *)argument;
	munmap(argument, sizeof job);
	job.first(job.one);
	if (job.met)
		meet(job.met, 2);
	if (job.second)
		job.second(job.other);
	if (job.met)
		rest();
	return NULL;
}

/* Small stacks, and no malloc arenas for the threads, keep core files small. */
static pthread_t start_job(struct job job)
{
	struct job *copy =
		mmap(NULL, sizeof job, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	pthread_attr_t attributes;
	pthread_t thread;
	MUST(copy != MAP_FAILED);
	*copy = job;
	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, 256 * 1024);
	MUST(!pthread_create(&thread, &attributes, run_job, copy));
	pthread_attr_destroy(&attributes);
	return thread;
}

pthread_t start(void (*routine)(void *), void *argument)
{
	return start_job((struct job){.first = routine, .one = argument});
}

void hold(void (*take)(void *), void *lock)
{
	int *met = calloc(1, sizeof *met);
	start_job((struct job){.first = take, .one = lock, .met = met});
	meet(met, 2);
}

void cross(void (*take)(void *), void *one, void (*want)(void *), void *other)
{
	int *met = calloc(1, sizeof *met);
	start_job((struct job){take, want, one, other, met});
	start_job((struct job){take, want, other, one, met});
}

void say(const char *line)
{
	dprintf(STDOUT_FILENO, "%s\n", line);
}

void rest(void)
{
	for (;;)
		pause();
}

void meet(int *counter, int count)
{
	__atomic_add_fetch(counter, 1, __ATOMIC_SEQ_CST);
	while (__atomic_load_n(counter, __ATOMIC_SEQ_CST) < count)
		usleep(1000);
}

void make_mutex(pthread_mutex_t *mutex, int type, int protocol, int robustness, int sharing)
{
	pthread_mutexattr_t attributes;
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_settype(&attributes, type);
	pthread_mutexattr_setprotocol(&attributes, protocol);
	pthread_mutexattr_setrobust(&attributes, robustness);
	pthread_mutexattr_setpshared(&attributes, sharing);
	MUST(!pthread_mutex_init(mutex, &attributes));
}

bool fork_for_inspection(void)
{
	int *met = shared_page();
	pid_t child = fork();
	MUST(child >= 0);
	if (child) {
		dprintf(STDOUT_FILENO, "child %d\n", child);
	} else {
		prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
		prctl(PR_SET_PDEATHSIG, SIGKILL);
	}
	meet(met, 2);
	return !child;
}

void *shared_page(void)
{
	void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	MUST(page != MAP_FAILED);
	return page;
}

struct timespec in_an_hour(void)
{
	return (struct timespec){.tv_sec = time(NULL) + 3600};
}

void take_mutex(void *mutex)
{
	MUST(!pthread_mutex_lock(mutex));
}

int main(int argc, char **argv)
{
	prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
	for (int i = 1; i < argc; i++) {
		size_t found = 0;
		while (found < scene_count && strcmp(scenes[found].name, argv[i]) != 0)
			found++;
		MUST(found < scene_count);
		scenes[found].play();
	}
	say("ready");
	rest();
}
