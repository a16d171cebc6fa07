/* Hangs that cannot be proved, and so take a time-out. */
#include "tests/hangs/subject/subject.h"

static pthread_mutex_t cache_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t work_queued = PTHREAD_COND_INITIALIZER, work_done = PTHREAD_COND_INITIALIZER;
static int cache_taken;
static volatile bool finished;
static pid_t child;

static void spin(void)
{
	while (!finished)
		continue;
}

static void refresh_by_spinning(void)
{
	pthread_mutex_lock(&cache_lock);
	futex_post(&cache_taken);
	spin();
}

static void refresh_by_sleeping(void)
{
	pthread_mutex_lock(&cache_lock);
	futex_post(&cache_taken);
	sleep(1000);
}

static void use_cache_after(void (*refresh)(void))
{
	start(refresh);
	futex_wait(&cache_taken);
	pthread_mutex_lock(&cache_lock);
}

static void spinning_holder(void)
{
	use_cache_after(refresh_by_spinning);
}

static void sleeping_holder(void)
{
	use_cache_after(refresh_by_sleeping);
}

static void sleeping_holder_of_robust_mutex(void)
{
	pthread_mutexattr_t kind;
	pthread_mutexattr_init(&kind);
	pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST);
	pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT);
	pthread_mutex_init(&cache_lock, &kind);
	sleeping_holder();
}

static void spinning_child(void)
{
	IN_CHILD (child)
		spin();
	await_child(child);
}

static void take_job(void)
{
	pthread_mutex_lock(&cache_lock);
	for (;;)
		pthread_cond_wait(&work_queued, &cache_lock);
}

static void report_done(void)
{
	MUST(pthread_cond_broadcast(&work_done) == 0);
}

static void server_misses_wakeup(void)
{
	start_ticker();
	for (int i = 0; i < 8; i++)
		start(take_job);
	report_done();
	pthread_mutex_lock(&cache_lock);
	pthread_cond_wait(&work_done, &cache_lock);
}

static void server_leaves_pipe_unread(void)
{
	struct ends output = new_pipe();
	IN_CHILD (child) {
		close(output.read);
		write_much(output.write);
	}
	close(output.write);
	start_ticker();
	await_child(child);
}

static void daemon_keeps_pipe(void)
{
	struct ends output = new_pipe();
	pid_t daemon;
	IN_CHILD (child)
		IN_CHILD (daemon)
			sleep(1000);
	close(output.write);
	await_child(child);
	read_all(output.read);
}

static void unopened_fifo(void)
{
	MUST(mkfifo("commands", 0600) == 0 && open("commands", O_RDONLY) >= 0);
}

static void stopped_child(void)
{
	IN_CHILD (child)
		raise(SIGSTOP);
	await_child(child);
}

static void missed_signal(void)
{
	handle(SIGUSR1, do_nothing);
	raise(SIGUSR1);
	pause();
}

static void child_keeps_lock(void)
{
	int fd = lock_file("data.lock", BY_FLOCK);
	IN_CHILD (child)
		sleep(1000);
	close(fd);
	lock_file("data.lock", BY_FLOCK);
}

const struct scene stalls[] = {
	SCENE(spinning_holder),      SCENE(sleeping_holder_of_robust_mutex),
	SCENE(sleeping_holder),      SCENE(spinning_child),
	SCENE(server_misses_wakeup), SCENE(server_leaves_pipe_unread),
	SCENE(daemon_keeps_pipe),    SCENE(unopened_fifo),
	SCENE(stopped_child),        SCENE(missed_signal),
	SCENE(child_keeps_lock),     {0},
};
