#include "preload/record/client.h"

#include "preload/record/output.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

static bool read_exactly(long fd, char *bytes, size_t size)
{
	for (long got; size > 0; bytes += got, size -= (size_t)got)
		if ((got = SYSTEM(read, fd, bytes, size)) <= 0)
			return false;
	return true;
}

static bool knows_token(long fd, const struct server_address *server)
{
	char challenge[RUNNER_TOKEN_SIZE], proof[TOKEN_HALF];
	memset(challenge, CHALLENGE_MARK, TOKEN_HALF);
	memcpy(challenge + TOKEN_HALF, server->token, TOKEN_HALF);
	return write_whole(fd, challenge, sizeof challenge, DELIVERY_LIMIT) == 0 &&
	       read_exactly(fd, proof, sizeof proof) &&
	       memcmp(proof, server->token + TOKEN_HALF, TOKEN_HALF) == 0;
}

/* Credentials turn most strangers away before a byte is sent, but cannot settle it: pids are
 * reused, and one from outside our pid namespace reads as 0, as an unmapped user reads as nobody.
 */
static bool is_genuine(long fd, const struct server_address *server)
{
	struct ucred peer = {.uid = (uid_t)-1};
	SYSTEM(getsockopt, fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
	/* The first release's runner gives no pid, and takes no challenge. */
	if (!server->pid)
		return peer.uid == 0 || peer.uid == SYSTEM(geteuid, 0);
	return (peer.pid == 0 || peer.pid == server->pid) && knows_token(fd, server);
}

long client_connect(const struct server_address *server)
{
	size_t length = strnlen(server->socket, sizeof server->socket - 1);
	long fd = length ? SYSTEM(socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC) : -ENOENT;
	if (fd < 0)
		return fd;
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	memcpy(address.sun_path + 1, server->socket, length);
	struct timeval limit = {.tv_sec = DELIVERY_LIMIT / SECOND};
	SYSTEM(setsockopt, fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
	SYSTEM(setsockopt, fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);

	long error =
		SYSTEM(connect, fd, &address, offsetof(struct sockaddr_un, sun_path) + 1 + length);
	if (!error)
		error = is_genuine(fd, server)
				? write_whole(fd, server->token, RUNNER_TOKEN_SIZE, DELIVERY_LIMIT)
				: -EACCES;
	if (error)
		SYSTEM(close, fd);
	return error ? error : fd;
}

bool client_read_text(long fd, struct buffer *text)
{
	struct timespec limit = timespec_of(DELIVERY_LIMIT);
	for (;;) {
		struct pollfd readable = {.fd = (int)fd, .events = POLLIN};
		if (SYSTEM(ppoll, &readable, 1, &limit) == 0)
			return false;
		/* Straight into the buffer, as there may be little stack. What does not fit is cut.
		 */
		char surplus[128];
		size_t room = text->size - 1 - text->length;
		long got = SYSTEM(read, fd, room ? text->text + text->length : surplus,
				  room ? room : sizeof surplus);
		if (got <= 0)
			return true;
		if (room)
			buffer_cut(text, text->length + (size_t)got);
	}
}

bool client_exchange(long connection, struct message *message)
{
	char verdict = VERDICT_SHOWN;
	const struct buffer *records = &message->records;
	bool answered =
		write_whole(connection, records->text, records->length, DELIVERY_LIMIT) == 0 &&
		SYSTEM(shutdown, connection, SHUT_WR) == 0 &&
		read_exactly(connection, &verdict, 1) &&
		client_read_text(connection, &message->text);
	SYSTEM(close, connection);
	if (answered)
		message->verdict =
			verdict == VERDICT_SUPPRESSED ? VERDICT_SUPPRESSED : VERDICT_SHOWN;
	return answered;
}
