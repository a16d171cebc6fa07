/* Programs that look hung until their patience is over, and then exit with 0. */
#include "tests/hangs/subject/subject.h"

#include <sched.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <time.h>

static pid_t child;
static struct ends line;
static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t queue_filled = PTHREAD_COND_INITIALIZER;
static sem_t stop_requested;
static int word;

static struct timeval patience(void)
{
	return (struct timeval){patience_ms / 1000, patience_ms % 1000 * 1000};
}

static struct itimerspec patience_once(void)
{
	return (struct itimerspec){.it_value = {patience().tv_sec, patience().tv_usec * 1000}};
}

static void set_alarm(void (*handler)(int))
{
	handle(SIGALRM, handler);
	setitimer(ITIMER_REAL, &(struct itimerval){.it_value = patience()}, NULL);
}

static void wake_through_line(int number)
{
	(void)number;
	write_byte(line.write);
}

static void await_line(void)
{
	while (!read_byte(line.read))
		MUST(errno == EINTR);
}

/* The child ends when `line` is written to or closed. */
static void start_reading_child(void)
{
	line = new_pipe();
	IN_CHILD (child) {
		close(line.write);
		read_byte(line.read);
	}
	close(line.read);
}

static void await_child_through_signals(void)
{
	while (waitpid(child, NULL, 0) < 0)
		MUST(errno == EINTR);
}

static void send_usr1(pid_t pid)
{
	kill(pid, SIGUSR1);
}

static void send_int(pid_t pid)
{
	kill(pid, SIGINT);
}

static void slow_child(void)
{
	IN_CHILD (child)
		be_patient();
	await_child(child);
}

static void slow_reader(void)
{
	line = new_pipe();
	IN_CHILD (child) {
		close(line.write);
		be_patient();
		read_all(line.read);
	}
	write_much(line.write);
	close(line.write);
	await_child(child);
}

static void slow_daemon(void)
{
	pid_t daemon;
	line = new_pipe();
	IN_CHILD (child) {
		IN_CHILD (daemon) {
			be_patient();
			write_byte(line.write);
		}
	}
	await_child(child);
	await_line();
}

static void write_line_later(void)
{
	be_patient();
	write_byte(line.write);
}

static void writer_whose_main_has_exited(void)
{
	line = new_pipe();
	IN_CHILD (child) {
		start(write_line_later);
		pthread_exit(NULL);
	}
	await_line();
}

static void undumpable_writer(void)
{
	line = new_pipe();
	IN_CHILD (child) {
		prctl(PR_SET_DUMPABLE, 0);
		write_line_later();
	}
	await_line();
}

static void sibling_writes(void)
{
	start_reading_child();
	start(write_line_later);
	await_child(child);
}

static void any_child_will_do(void)
{
	pid_t slow;
	start_reading_child();
	IN_CHILD (slow) {
		close(line.write);
		be_patient();
	}
	MUST(wait(NULL) == slow);
}

static void self_pipe_and_alarm(void)
{
	line = new_pipe();
	set_alarm(wake_through_line);
	await_line();
}

static void self_pipe_and_ctrl_c(void)
{
	later(send_int);
	line = new_pipe();
	handle(SIGINT, wake_through_line);
	await_line();
}

static void self_pipe_and_sigchld(void)
{
	line = new_pipe();
	handle(SIGCHLD, wake_through_line);
	IN_CHILD (child) {
		close(line.write);
		be_patient();
	}
	await_line();
}

static void supervisor_until_ctrl_c(void)
{
	later(send_int);
	start_reading_child();
	handle(SIGINT, wake_through_line);
	await_child_through_signals();
}

static void timer_interrupts_wait(void)
{
	timer_t timer;
	struct itimerspec when = patience_once();
	lock_file("data.lock", BY_POSIX);
	IN_CHILD (child)
		lock_file("data.lock", BY_POSIX);
	handle(SIGTERM, do_nothing);
	MUST(timer_create(CLOCK_MONOTONIC,
			  &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGTERM},
			  &timer) == 0);
	timer_settime(timer, 0, &when, NULL);
	MUST(waitpid(child, NULL, 0) < 0);
}

static void flock_with_alarm(void)
{
	lock_file("data.lock", BY_FLOCK);
	set_alarm(do_nothing);
	MUST(lock_file("data.lock", BY_FLOCK) < 0);
}

static void flock_until_message(void)
{
	later(send_usr1);
	lock_file("data.lock", BY_FLOCK);
	handle(SIGUSR1, do_nothing);
	MUST(lock_file("data.lock", BY_FLOCK) < 0);
}

/* /proc/locks goes on naming the parent. */
static void flock_left_to_child(void)
{
	int fd = lock_file("data.lock", BY_FLOCK);
	IN_CHILD (child)
		be_patient();
	close(fd);
	MUST(lock_file("data.lock", BY_FLOCK) >= 0);
}

static void lock_byte(int fd, off_t place)
{
	struct flock byte = {.l_type = F_WRLCK, .l_start = place, .l_len = 1};
	MUST(fcntl(fd, F_OFD_SETLKW, &byte) == 0);
}

static void locks_on_other_bytes(void)
{
	line = new_pipe();
	IN_CHILD (child) {
		lock_byte(open("table", O_RDWR | O_CREAT, 0600), 1);
		write_byte(line.write);
		be_patient();
	}
	await_line();
	lock_byte(open("table", O_RDWR), 0);
	lock_byte(open("table", O_RDWR), 1);
}

static void receive_with_time_limit(void)
{
	struct timeval limit = patience();
	line = new_socket_pair();
	setsockopt(line.read, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
	MUST(!read_byte(line.read) && errno == EAGAIN);
}

static void poll_with_time_limit(void)
{
	MUST(poll(&(struct pollfd){new_pipe().read, POLLIN, 0}, 1, (int)patience_ms) == 0);
}

static void epoll_with_timer(void)
{
	struct itimerspec when = patience_once();
	struct epoll_event event = {.events = EPOLLIN};
	int set = epoll_create1(0), timer = timerfd_create(CLOCK_MONOTONIC, 0);
	timerfd_settime(timer, 0, &when, NULL);
	epoll_ctl(set, EPOLL_CTL_ADD, new_pipe().read, &event);
	epoll_ctl(set, EPOLL_CTL_ADD, timer, &event);
	MUST(epoll_wait(set, &event, 1, -1) == 1);
}

static void poll_until_ctrl_c(void)
{
	later(send_int);
	start_reading_child();
	handle(SIGINT, do_nothing);
	MUST(poll(&(struct pollfd){line.write, 0, 0}, 1, -1) < 0);
}

static void eventfd_from_child(void)
{
	eventfd_t count;
	int event = eventfd(0, 0);
	IN_CHILD (child) {
		be_patient();
		eventfd_write(event, 1);
	}
	MUST(eventfd_read(event, &count) == 0);
}

static void write_to_fifo(pid_t pid)
{
	(void)pid;
	write_byte(open("commands", O_WRONLY));
}

static void named_fifo(void)
{
	MUST(mkfifo("commands", 0600) == 0);
	later(write_to_fifo);
	MUST(read_byte(open("commands", O_RDWR)));
}

/* Sends `fd` through the socket, or with -1 receives one and returns it. */
static int pass_descriptor(int socket, int fd)
{
	_Alignas(struct cmsghdr) char room[CMSG_SPACE(sizeof fd)] = "", byte = 0;
	struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1},
				 .msg_iovlen = 1,
				 .msg_control = room,
				 .msg_controllen = sizeof room};
	struct cmsghdr *rights = CMSG_FIRSTHDR(&message);
	*rights = (struct cmsghdr){
		.cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
	memcpy(CMSG_DATA(rights), &fd, sizeof fd);
	MUST((fd < 0 ? recvmsg(socket, &message, 0) : sendmsg(socket, &message, 0)) == 1);
	memcpy(&fd, CMSG_DATA(rights), sizeof fd);
	return fd;
}

static void descriptor_in_flight(void)
{
	struct ends pair = new_socket_pair();
	IN_CHILD (child) {
		be_patient();
		write_byte(pass_descriptor(pair.read, -1));
	}
	close(pair.read);
	line = new_pipe();
	pass_descriptor(pair.write, line.write);
	await_line();
}

/* The test holds the other end of standard input, takes the descriptor, and writes to it. */
static void descriptor_given_away(void)
{
	line = new_pipe();
	pass_descriptor(STDIN_FILENO, line.write);
	close(STDIN_FILENO);
	await_line();
}

static void semaphore_from_child(void)
{
	sem_t *done = shared_memory(sizeof *done);
	sem_init(done, 1, 0);
	IN_CHILD (child) {
		be_patient();
		sem_post(done);
	}
	MUST(sem_wait(done) == 0);
}

static sem_t *map_semaphore_file(void)
{
	int fd = open("semaphore", O_RDWR | O_CREAT, 0600);
	MUST(ftruncate(fd, sizeof(sem_t)) == 0);
	sem_t *semaphore = mmap(NULL, sizeof(sem_t), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	close(fd);
	return semaphore;
}

static void post_to_file(pid_t pid)
{
	(void)pid;
	sem_post(map_semaphore_file());
}

static void semaphore_in_a_file(void)
{
	later(post_to_file);
	sem_t *done = map_semaphore_file();
	sem_init(done, 1, 0);
	MUST(sem_wait(done) == 0);
}

static void post_stop(int number)
{
	(void)number;
	sem_post(&stop_requested);
}

static void semaphore_until_ctrl_c(void)
{
	later(send_int);
	sem_init(&stop_requested, 0, 0);
	handle(SIGINT, post_stop);
	while (sem_wait(&stop_requested) != 0)
		continue;
}

static void announce_work(int number)
{
	(void)number;
	__atomic_store_n(&word, 1, __ATOMIC_RELEASE);
	pthread_cond_broadcast(&queue_filled);
}

static void await_work(void)
{
	pthread_mutex_lock(&queue_lock);
	while (!__atomic_load_n(&word, __ATOMIC_ACQUIRE))
		pthread_cond_wait(&queue_filled, &queue_lock);
	pthread_mutex_unlock(&queue_lock);
}

static void cond_until_ctrl_c(void)
{
	later(send_int);
	handle(SIGINT, announce_work);
	await_work();
}

static void announce_from_timer(union sigval unused)
{
	(void)unused;
	pthread_mutex_lock(&queue_lock);
	announce_work(0);
	pthread_mutex_unlock(&queue_lock);
}

static void idle_pool_and_timer(void)
{
	timer_t timer;
	struct itimerspec when = patience_once();
	struct sigevent event = {.sigev_notify = SIGEV_THREAD,
				 .sigev_notify_function = announce_from_timer};
	for (int i = 0; i < 4; i++)
		start(await_work);
	MUST(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
	timer_settime(timer, 0, &when, NULL);
	pthread_join(start(await_work), NULL);
}

static bool has_patience(const struct timespec *since)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (now.tv_sec - since->tv_sec) * 1000 + (now.tv_nsec - since->tv_nsec) / 1000000 <
	       patience_ms;
}

/* Either may be found waiting for the other, at any time. */
static void pipe_ping_pong(void)
{
	struct ends down = new_pipe(), up = new_pipe();
	struct timespec began;
	IN_CHILD (child) {
		close(down.write);
		while (read_byte(down.read))
			write_byte(up.write);
	}
	close(up.write);
	for (clock_gettime(CLOCK_MONOTONIC, &began); has_patience(&began);) {
		write_byte(down.write);
		MUST(read_byte(up.read));
	}
}

static void post_word_later(void)
{
	be_patient();
	futex_post(&word);
}

static void wake_long_after_the_change(void)
{
	await_sleep(getpid());
	__atomic_store_n(&word, 1, __ATOMIC_RELEASE);
	post_word_later();
}

static void late_wakeup(void)
{
	start(wake_long_after_the_change);
	futex_wait(&word);
	be_patient();
}

static int await_word(void *unused)
{
	(void)unused;
	futex_wait(&word);
	return 0;
}

/* Its private futex is its parent's too. */
static void child_in_parents_memory(void)
{
	static _Alignas(16) char stack[1 << 16];
	start(post_word_later);
	await_child(
		clone(await_word, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL));
}

static void continue_child(pid_t pid)
{
	(void)pid;
	kill(child, SIGCONT);
}

/* The child is stopped in a read, and what it waits for is in the pipe. */
static void stopped_reader(void)
{
	start_reading_child();
	await_sleep(child);
	kill(child, SIGSTOP);
	MUST(waitpid(child, NULL, WUNTRACED) == child);
	write_byte(line.write);
	later(continue_child);
	await_child(child);
}

static void await_nothing_by_signal(void)
{
	sigset_t none;
	sigemptyset(&none);
	struct timespec limit = patience_once().it_value;
	MUST(sigtimedwait(&none, NULL, &limit) < 0 && errno == EAGAIN);
}

static void await_nothing_by_epoll(void)
{
	MUST(epoll_wait(epoll_create1(0), &(struct epoll_event){0}, 1, (int)patience_ms) == 0);
	announce_from_timer((union sigval){0});
}

/* The join makes the process suspect, and a stop would make the other calls fail with EINTR. */
static void calls_that_a_stop_would_break(void)
{
	pthread_t by_signal = start(await_nothing_by_signal);
	start(await_nothing_by_epoll);
	pthread_join(start(await_work), NULL);
	pthread_join(by_signal, NULL);
}

static void join_pool_of_a_thousand(void (*manager)(void))
{
	pthread_attr_t small;
	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, 1 << 18);
	pthread_setattr_default_np(&small);
	start(manager);
	for (int i = 0; i < 996; i++)
		start(await_work);
	start(await_nothing_by_epoll);
	pthread_join(start(await_work), NULL);
}

static void wake_workers_in_turn(void)
{
	for (;; usleep(1000))
		pthread_cond_signal(&queue_filled);
}

/* These two are for the benchmark. */
static void thousand_idle_threads(void)
{
	join_pool_of_a_thousand(start_ticker);
}

static void thousand_threads_in_turn(void)
{
	join_pool_of_a_thousand(wake_workers_in_turn);
}

const struct scene healthy_scenes[] = {
	SCENE(slow_child),
	SCENE(slow_reader),
	SCENE(slow_daemon),
	SCENE(writer_whose_main_has_exited),
	SCENE(undumpable_writer),
	SCENE(sibling_writes),
	SCENE(any_child_will_do),
	SCENE(self_pipe_and_alarm),
	SCENE(self_pipe_and_ctrl_c),
	SCENE(self_pipe_and_sigchld),
	SCENE(supervisor_until_ctrl_c),
	SCENE(timer_interrupts_wait),
	SCENE(flock_with_alarm),
	SCENE(flock_until_message),
	SCENE(flock_left_to_child),
	SCENE(locks_on_other_bytes),
	SCENE(receive_with_time_limit),
	SCENE(poll_with_time_limit),
	SCENE(epoll_with_timer),
	SCENE(poll_until_ctrl_c),
	SCENE(eventfd_from_child),
	SCENE(named_fifo),
	SCENE(descriptor_in_flight),
	SCENE(descriptor_given_away),
	SCENE(semaphore_from_child),
	SCENE(semaphore_in_a_file),
	SCENE(semaphore_until_ctrl_c),
	SCENE(cond_until_ctrl_c),
	SCENE(idle_pool_and_timer),
	SCENE(pipe_ping_pong),
	SCENE(child_in_parents_memory),
	SCENE(late_wakeup),
	SCENE(stopped_reader),
	SCENE(calls_that_a_stop_would_break),
	SCENE(thousand_idle_threads),
	SCENE(thousand_threads_in_turn),
	{0},
};
