/* Hangs that can be proved. */
#include "tests/hangs/subject/subject.h"

#include <linux/futex.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>

static pid_t child;

static void unread_pipe(void)
{
	struct ends output = new_pipe();
	IN_CHILD (child) {
		close(output.read);
		write_much(output.write);
	}
	close(output.write);
	await_child(child);
}

static void unread_pipe_of_grandchild(void)
{
	FILE *output = popen("head -c 4000000 /dev/zero; true", "r");
	MUST(output && waitid(P_ALL, 0, &(siginfo_t){0}, WEXITED) == 0);
}

/* Calls `talk` in a parent and its child, each with only its own ends of two pipes. */
static void converse(void (*talk)(int input, int output))
{
	struct ends down = new_pipe(), up = new_pipe();
	IN_CHILD (child) {
		close(down.write);
		close(up.read);
		talk(down.read, up.write);
	}
	close(down.read);
	close(up.write);
	talk(up.read, down.write);
}

static void converse_by_socket(void (*talk)(int input, int output))
{
	struct ends pair = new_socket_pair();
	child = must_fork();
	close(child ? pair.read : pair.write);
	talk(child ? pair.write : pair.read, child ? pair.write : pair.read);
}

static void write_first(int input, int output)
{
	write_much(output);
	read_all(input);
}

static void read_first(int input, int output)
{
	read_byte(input);
	write_byte(output);
}

static void poll_first(int input, int output)
{
	poll(&(struct pollfd){input, POLLIN, 0}, 1, -1);
	write_byte(output);
}

static void select_first(int input, int output)
{
	fd_set inputs;
	FD_ZERO(&inputs);
	FD_SET(input, &inputs);
	select(input + 1, &inputs, NULL, NULL, NULL);
	write_byte(output);
}

static void epoll_first(int input, int output)
{
	struct epoll_event event = {.events = EPOLLIN};
	int set = epoll_create1(0);
	MUST(epoll_ctl(set, EPOLL_CTL_ADD, input, &event) == 0);
	epoll_wait(set, &event, 1, -1);
	write_byte(output);
}

static void both_write(void)
{
	converse(write_first);
}

static void both_read(void)
{
	converse(read_first);
}

static void both_poll(void)
{
	converse(poll_first);
}

static void both_select(void)
{
	converse(select_first);
}

static void both_epoll(void)
{
	converse_by_socket(epoll_first);
}

static void both_send(void)
{
	converse_by_socket(write_first);
}

static void both_receive(void)
{
	converse_by_socket(read_first);
}

static void other_pipe(void)
{
	struct ends output = new_pipe(), errors = new_pipe();
	IN_CHILD (child) {
		close(output.read);
		close(errors.read);
		write_much(errors.write);
	}
	close(output.write);
	close(errors.write);
	read_all(output.read);
}

static void own_pipe_full(void)
{
	write_much(new_pipe().write);
}

static void deleted_fifo_full(void)
{
	MUST(mkfifo("queue", 0600) == 0);
	int fd = open("queue", O_RDWR);
	unlink("queue");
	write_much(fd);
}

static void own_write_end(void)
{
	struct ends input = new_pipe();
	IN_CHILD (child)
		read_all(input.read);
	close(input.write);
	await_child(child);
}

static void unclosed_pipe(void)
{
	struct ends input = new_pipe();
	IN_CHILD (child) {
		close(input.write);
		read_all(input.read);
	}
	await_child(child);
}

static void ring_of_three(void)
{
	struct ends pipes[] = {new_pipe(), new_pipe(), new_pipe()};
	int place = must_fork() == 0 ? 1 : must_fork() == 0 ? 2 : 0;
	for (int i = 0; i < 3; i++)
		if (i != (place + 1) % 3)
			close(pipes[i].write);
	read_byte(pipes[place].read);
}

static void meet(pthread_barrier_t *barrier)
{
	pthread_barrier_wait(barrier);
}

static pthread_barrier_t *shared_barrier(void)
{
	pthread_barrier_t *barrier = shared_memory(sizeof *barrier);
	pthread_barrierattr_t kind;
	pthread_barrierattr_init(&kind);
	pthread_barrierattr_setpshared(&kind, PTHREAD_PROCESS_SHARED);
	pthread_barrier_init(barrier, &kind, 2);
	return barrier;
}

static void cross_file_locks(enum lock_kind index_kind, enum lock_kind data_kind)
{
	pthread_barrier_t *both = shared_barrier();
	IN_CHILD (child) {
		lock_file("index.lock", index_kind);
		meet(both);
		lock_file("data.lock", data_kind);
	}
	lock_file("data.lock", data_kind);
	meet(both);
	lock_file("index.lock", index_kind);
}

static void flock_cycle(void)
{
	cross_file_locks(BY_FLOCK, BY_FLOCK);
}

static void ofd_cycle(void)
{
	cross_file_locks(BY_OFD, BY_OFD);
}

static void posix_and_flock(void)
{
	cross_file_locks(BY_POSIX, BY_FLOCK);
}

static void flock_twice(void)
{
	lock_file("data.lock", BY_FLOCK);
	lock_file("data.lock", BY_FLOCK);
}

static void parents_lock(void)
{
	int fd = lock_file("data.lock", BY_POSIX);
	IN_CHILD (child)
		MUST(lseek(fd, 100, SEEK_SET) == 100 && lockf(fd, F_LOCK, 10) == 0);
	await_child(child);
}

static void vfork_child_reads(void)
{
	static struct ends go;
	go = new_pipe();
	if (vfork() == 0)                   /* NOLINT(*vfork) */
		_exit(!read_byte(go.read)); /* NOLINT(*Vfork) */
	write_byte(go.write);
}

static void deadlocked_daemon(void)
{
	struct ends ready = new_pipe();
	pid_t daemon;
	IN_CHILD (child)
		IN_CHILD (daemon)
			flock_twice();
	close(ready.write);
	await_child(child);
	read_byte(ready.read);
}

static void shared_semaphores(void)
{
	sem_t *turns = shared_memory(2 * sizeof *turns);
	sem_init(&turns[0], 1, 0);
	sem_init(&turns[1], 1, 0);
	child = must_fork();
	sem_wait(&turns[!child]);
	sem_post(&turns[!!child]);
}

static void shared_mutex_and_child(void)
{
	pthread_mutex_t *mutex = shared_memory(sizeof *mutex);
	pthread_mutexattr_t kind;
	pthread_mutexattr_init(&kind);
	pthread_mutexattr_setpshared(&kind, PTHREAD_PROCESS_SHARED);
	pthread_mutex_init(mutex, &kind);
	pthread_mutex_lock(mutex);
	IN_CHILD (child)
		pthread_mutex_lock(mutex);
	await_child(child);
}

static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t queue_filled = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t both_threads;
static int answer_ready;
static _Atomic pid_t worker_tid;

static void await_answer(void)
{
	futex_wait(&answer_ready);
}

static void raw_futex(void)
{
	pthread_join(start(await_answer), NULL);
}

static int arrivals_left = 2;

static void await_arrivals(void)
{
	worker_tid = gettid();
	for (int left; (left = __atomic_load_n(&arrivals_left, __ATOMIC_ACQUIRE)) > 0;)
		syscall(SYS_futex, &arrivals_left, FUTEX_WAIT_PRIVATE, left, NULL);
}

/* As std::latch does, it would wake the waiter only at 0. */
static void count_falls_under_a_sleeper(void)
{
	pthread_t worker = start(await_arrivals);
	while (!worker_tid)
		usleep(1000);
	await_sleep(worker_tid);
	__atomic_fetch_sub(&arrivals_left, 1, __ATOMIC_RELEASE);
	pthread_join(worker, NULL);
}

static void give_answer(void)
{
	pthread_mutex_lock(&queue_lock);
	futex_post(&answer_ready);
}

static void wait_under_lock(void)
{
	pthread_mutex_lock(&queue_lock);
	start(give_answer);
	await_answer();
}

static void read_own_pipe(void)
{
	read_all(new_pipe().read);
}

static void own_write_end_in_a_thread(void)
{
	pthread_join(start(read_own_pipe), NULL);
}

static void wait_under_lock_beside_a_reader(void)
{
	start(read_own_pipe);
	wait_under_lock();
}

static void await_work(void)
{
	pthread_mutex_lock(&queue_lock);
	worker_tid = gettid();
	pthread_cond_wait(&queue_filled, &queue_lock);
	pthread_mutex_unlock(&queue_lock);
}

static pthread_t start_waiting_worker(void)
{
	pthread_t worker = start(await_work);
	while (!worker_tid)
		usleep(1000);
	pthread_mutex_lock(&queue_lock);
	pthread_mutex_unlock(&queue_lock);
	return worker;
}

static void announce_work(void)
{
	MUST(pthread_cond_signal(&queue_filled) == 0);
}

static void lost_wakeup(void)
{
	announce_work();
	pthread_join(start(await_work), NULL);
}

static void destroy_with_waiter(void)
{
	start_waiting_worker();
	pthread_cond_destroy(&queue_filled);
}

static void join_with_workers_mutex(void)
{
	pthread_t worker = start_waiting_worker();
	start_ticker();
	pthread_mutex_lock(&queue_lock);
	pthread_join(worker, NULL);
}

static void arrive(void)
{
	meet(&both_threads);
}

static void short_barrier(void)
{
	pthread_barrier_init(&both_threads, NULL, 3);
	start(arrive);
	arrive();
}

static void answer_late(void)
{
	for (;;)
		pause();
}

static void worker_lost_in_fork(void)
{
	start(answer_late);
	IN_CHILD (child)
		await_answer();
	waitpid(child, NULL, 0);
}

static void print_table(void)
{
	flockfile(stdout);
	arrive();
	pthread_mutex_lock(&queue_lock);
}

static void stream_cycle(void)
{
	pthread_barrier_init(&both_threads, NULL, 2);
	start_ticker();
	pthread_mutex_lock(&queue_lock);
	start(print_table);
	arrive();
	puts("never");
}

static void read_calendar(int number)
{
	(void)number;
	gmtime_r(&(time_t){0}, &(struct tm){0});
}

static void handler_reenters_libc(void)
{
	sigset_t profile;
	sigemptyset(&profile);
	sigaddset(&profile, SIGALRM);
	pthread_sigmask(SIG_BLOCK, &profile, NULL);
	start_ticker();
	pthread_sigmask(SIG_UNBLOCK, &profile, NULL);
	handle(SIGALRM, read_calendar);
	setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);
	for (;;)
		read_calendar(0);
}

static void relock(void)
{
	start_ticker();
	pthread_mutex_lock(&queue_lock);
	pthread_mutex_lock(&queue_lock);
}

const struct scene deadlocks[] = {
	SCENE(unread_pipe),
	SCENE(unread_pipe_of_grandchild),
	SCENE(both_write),
	SCENE(both_read),
	SCENE(both_poll),
	SCENE(both_select),
	SCENE(both_epoll),
	SCENE(both_send),
	SCENE(both_receive),
	SCENE(other_pipe),
	SCENE(own_pipe_full),
	SCENE(deleted_fifo_full),
	SCENE(own_write_end),
	SCENE(unclosed_pipe),
	SCENE(ring_of_three),
	SCENE(flock_cycle),
	SCENE(ofd_cycle),
	SCENE(posix_and_flock),
	SCENE(flock_twice),
	SCENE(parents_lock),
	SCENE(vfork_child_reads),
	SCENE(deadlocked_daemon),
	SCENE(shared_semaphores),
	SCENE(shared_mutex_and_child),
	SCENE(raw_futex),
	SCENE(count_falls_under_a_sleeper),
	SCENE(wait_under_lock),
	SCENE(own_write_end_in_a_thread),
	SCENE(wait_under_lock_beside_a_reader),
	SCENE(lost_wakeup),
	SCENE(destroy_with_waiter),
	SCENE(join_with_workers_mutex),
	SCENE(short_barrier),
	SCENE(worker_lost_in_fork),
	SCENE(stream_cycle),
	SCENE(handler_reenters_libc),
	SCENE(relock),
	{0},
};
