#include "tests/hangs/subject/subject.h"

#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>

long patience_ms = 1000;

void fail(const char *what, int line)
{
	fprintf(stderr, "subject: line %d: %s failed: %s\n", line, what, strerror(errno));
	_exit(1);
}

struct ends new_pipe(void)
{
	int fds[2];
	MUST(pipe(fds) == 0);
	return (struct ends){fds[0], fds[1]};
}

struct ends new_socket_pair(void)
{
	int fds[2];
	MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, fds) == 0);
	return (struct ends){fds[0], fds[1]};
}

void *shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	MUST(memory != MAP_FAILED);
	return memory;
}

pid_t must_fork(void)
{
	pid_t child = fork();
	MUST(child >= 0);
	return child;
}

void await_child(pid_t child)
{
	int status;
	MUST(waitpid(child, &status, 0) > 0 && status == 0);
}

static void *call(void *function)
{
	((void (*)(void))function)();
	return NULL;
}

pthread_t start(void (*function)(void))
{
	pthread_t thread;
	MUST(pthread_create(&thread, NULL, call, (void *)function) == 0);
	return thread;
}

void handle(int number, void (*handler)(int))
{
	MUST(sigaction(number, &(struct sigaction){.sa_handler = handler}, NULL) == 0);
}

void do_nothing(int number)
{
	(void)number;
}

void be_patient(void)
{
	struct timespec left = {patience_ms / 1000, patience_ms % 1000 * 1000000};
	while (nanosleep(&left, &left) != 0)
		continue;
}

void later(void (*action)(pid_t ours))
{
	pid_t ours = getpid(), child, orphan;
	IN_CHILD (child) {
		for (int fd = 3; fd < 64; fd++)
			close(fd);
		IN_CHILD (orphan) {
			be_patient();
			action(ours);
		}
	}
	await_child(child);
}

static void tick(void)
{
	for (;;)
		usleep(20000);
}

void start_ticker(void)
{
	start(tick);
}

void await_sleep(pid_t tid)
{
	char path[32], text[256] = "";
	snprintf(path, sizeof path, "/proc/%d/stat", tid);
	while (!strstr(text, ") S ")) {
		usleep(1000);
		int fd = open(path, O_RDONLY);
		MUST(read(fd, text, sizeof text - 1) > 0);
		close(fd);
	}
}

void write_much(int fd)
{
	static const char block[4096];
	for (int i = 0; i < 1024; i++)
		MUST(write(fd, block, sizeof block) == sizeof block);
}

void read_all(int fd)
{
	char block[4096];
	ssize_t got;
	while ((got = read(fd, block, sizeof block)) > 0)
		continue;
	MUST(got == 0);
}

void write_byte(int fd)
{
	MUST(write(fd, "x", 1) == 1);
}

bool read_byte(int fd)
{
	char byte;
	return read(fd, &byte, 1) == 1;
}

int lock_file(const char *path, enum lock_kind kind)
{
	struct flock whole = {.l_type = F_WRLCK};
	int fd = open(path, O_RDWR | O_CREAT, 0600);
	MUST(fd >= 0);
	if (kind == BY_FLOCK)
		return flock(fd, LOCK_EX) == 0 ? fd : -1;
	return fcntl(fd, kind == BY_POSIX ? F_SETLKW : F_OFD_SETLKW, &whole) == 0 ? fd : -1;
}

void futex_wait(int *word)
{
	while (!__atomic_load_n(word, __ATOMIC_ACQUIRE))
		syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, 0, NULL);
}

void futex_post(int *word)
{
	__atomic_store_n(word, 1, __ATOMIC_RELEASE);
	syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT_MAX);
}

int main(int argc, char **argv)
{
	const struct scene *const tables[] = {deadlocks, stalls, healthy_scenes};
	if (argc > 2)
		patience_ms = strtol(argv[2], NULL, 10);
	for (size_t i = 0; argc > 1 && i < sizeof tables / sizeof tables[0]; i++) {
		for (const struct scene *scene = tables[i]; scene->name; scene++) {
			if (strcmp(scene->name, argv[1]) == 0) {
				scene->play();
				return 0;
			}
		}
	}
	fputs("usage: subject SCENE [MILLISECONDS]\n", stderr);
	return 2;
}
