/* Plays the library's side of the runner's protocol, well or badly.
 *   send FILE, forge FILE   send a batch with the right or a wrong token, and print the verdict
 *   stall COUNT BYTES       leave connections open, after that much of the token and a record
 *   flood                   leave a process that sends for ever
 *   start, lock             mark the status file
 *   signals                 print the number of each signal, until SIGUSR2 */
#include "common/protocol.h"

#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static char name[64], token[RUNNER_TOKEN_SIZE + 1], status_path[64];

static int connect_to_runner(void)
{
	struct sockaddr_un address = {AF_UNIX, ""};
	memcpy(address.sun_path + 1, name, strlen(name) + 1);
	socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + strlen(name));
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);
	if (connect(fd, (struct sockaddr *)&address, size) != 0)
		err(1, "connect");
	return fd;
}

static void send_file(const char *path)
{
	int fd = connect_to_runner(), file = open(path, O_RDONLY);
	char bytes[4096];
	send(fd, token, RUNNER_TOKEN_SIZE, MSG_NOSIGNAL);
	for (ssize_t size; (size = read(file, bytes, sizeof bytes)) > 0;)
		if (send(fd, bytes, (size_t)size, MSG_NOSIGNAL) < 0)
			break;
	shutdown(fd, SHUT_WR);
	printf("verdict %d\n", read(fd, bytes, 1) == 1 ? bytes[0] : -1);
}

static void stall(long count, size_t size)
{
	char start[64];
	snprintf(start, sizeof start, "%s{\"version\":1,\"type\":", token);
	for (long i = 0; i < count; i++)
		send(connect_to_runner(), start, size, MSG_NOSIGNAL);
	if (fork() == 0)
		pause();
}

static void flood(void)
{
	static const char line[] = "{\"version\":1,\"type\":\"notice\",\"text\":\"flood\"}\n";
	int fd = connect_to_runner();
	send(fd, token, RUNNER_TOKEN_SIZE, MSG_NOSIGNAL);
	send(fd, line, sizeof line - 1, MSG_NOSIGNAL);
	if (fork() == 0)
		while (send(fd, line, sizeof line - 1, MSG_NOSIGNAL) > 0)
			continue;
}

static void mark_status(uint32_t saw_lock)
{
	struct runner_status *status = mmap(NULL, sizeof *status, PROT_READ | PROT_WRITE,
					    MAP_SHARED, open(status_path, O_RDWR), 0);
	if (status == MAP_FAILED || memcmp(status->token, token, RUNNER_TOKEN_SIZE) != 0)
		err(1, "%s", status_path);
	atomic_fetch_add(&status->processes, 1);
	atomic_fetch_or(&status->saw_lock, saw_lock);
}

static void print_signals(void)
{
	sigset_t all;
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	dprintf(STDOUT_FILENO, "ready\n");
	for (int number = 0; number != SIGUSR2 && sigwait(&all, &number) == 0;)
		dprintf(STDOUT_FILENO, "signal %d\n", number);
}

int main(int argc, char **argv)
{
	const char *address = getenv(RUNNER_VARIABLE);
	if (argc < 2 || !address ||
	    sscanf(address, "%63[^:]:%32[^:]:%63s", name, token, status_path) != 3)
		errx(1, "no mode or no runner");
	if (strcmp(argv[1], "forge") == 0)
		token[RUNNER_TOKEN_SIZE - 1] = 'x';
	if (argc == 4)
		stall(strtol(argv[2], NULL, 10), strtoul(argv[3], NULL, 10));
	else if (argc == 3)
		send_file(argv[2]);
	else if (strcmp(argv[1], "flood") == 0)
		flood();
	else if (strcmp(argv[1], "signals") == 0)
		print_signals();
	else
		mark_status(strcmp(argv[1], "lock") == 0);
	return 0;
}
