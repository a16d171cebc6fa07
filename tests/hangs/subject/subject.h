/* A program that hangs in a named way, or only looks as if it did: subject SCENE [MILLISECONDS] */
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

struct scene {
	const char *name;
	void (*play)(void);
};

/* clang-format off */
#define SCENE(function) {#function, function}
/* clang-format on */

/* Each ends with a zeroed entry. */
extern const struct scene deadlocks[], stalls[], healthy_scenes[];

/* How long a healthy scene looks hung. */
extern long patience_ms;

#define MUST(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))
_Noreturn void fail(const char *what, int line);

/* A pipe, or two connected sockets. */
struct ends {
	int read, write;
};

struct ends new_pipe(void);
struct ends new_socket_pair(void);
void *shared_memory(size_t size);

/* Runs the block that follows in a child process, which then exits with 0. */
#define IN_CHILD(pid) for ((pid) = must_fork(); is_child(&(pid)); _exit(0))
static inline bool is_child(const pid_t *forked)
{
	return *forked == 0;
}

pid_t must_fork(void);
/* The child must exit with 0. */
void await_child(pid_t child);
pthread_t start(void (*function)(void));
void handle(int number, void (*handler)(int));
void do_nothing(int number);

void be_patient(void);
/* Calls `action` once the patience is over, in an orphan that has none of our descriptors. */
void later(void (*action)(pid_t ours));
/* A thread that is never idle for long, as a server has. */
void start_ticker(void);
/* Returns once the thread sleeps. */
void await_sleep(pid_t tid);

/* More than any pipe or socket holds. */
void write_much(int fd);
void read_all(int fd);
void write_byte(int fd);
/* Whether it got one. */
bool read_byte(int fd);

enum lock_kind { BY_FLOCK, BY_POSIX, BY_OFD };

/* Opens the file anew, and waits for its lock. Returns the descriptor, or -1 if interrupted. */
int lock_file(const char *path, enum lock_kind kind);

void futex_wait(int *word);
void futex_post(int *word);
