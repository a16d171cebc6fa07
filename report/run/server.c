#include "report/run/server.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/base/user.h"
#include "report/log/reader.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum {
	CLIENTS_MOST = 1024,
	SPARE_DESCRIPTORS = 160, /* for the symbolizer and the outputs */
	ACCEPTS_AT_ONCE = 16,
	CHUNK_SIZE = 64 << 10,
	GRACE_MS = 250,
	ANSWER_MS = 2000,
	NAME_DIGITS = 16,
	NOBODY = 65534,
};

struct client {
	struct server *server;
	int fd;
	struct ucred peer;
	gid_t *groups;
	size_t group_count;
	char token[RUNNER_TOKEN_SIZE];
	size_t token_size; /* once it is whole, it is also right */
	bool was_answered; /* its challenge, which comes before the token */
	int64_t heard_ms;
	enum verdict verdict;
	char *answer; /* text to follow the verdict */
	size_t answer_size;
	struct log_reader reader;
	char name[40];
};

struct server {
	int listener, status_fd, wake_fd;
	struct runner_status *status;
	char token[RUNNER_TOKEN_SIZE + 1]; /* clients can write to the copy in `status` */
	char *address;
	server_handler *handle;
	void *context;
	struct client *clients[CLIENTS_MOST];
	size_t client_count;
	struct client *speaker; /* whose record is being handled */
};

static int64_t now_ms(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static bool random_digits(char *digits, size_t count)
{
	if (getrandom(digits, count, 0) != (ssize_t)count)
		return false;
	for (size_t i = 0; i < count; i++)
		digits[i] = "0123456789abcdef"[digits[i] & 15];
	return true;
}

/* Sealed, so that no client can shrink it under the others' mappings. */
static bool make_status(struct server *server)
{
	int fd = server->status_fd = memfd_create("lockloop", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	if (fd < 0 || ftruncate(fd, sizeof *server->status) != 0)
		return false;
	fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL);
	void *map = mmap(NULL, sizeof *server->status, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (map == MAP_FAILED)
		return false;
	server->status = map;
	memcpy(server->status->token, server->token, RUNNER_TOKEN_SIZE);
	return true;
}

static bool start_listening(struct server *server)
{
	struct sockaddr_un address = {AF_UNIX, "\0lockloop-"};
	char *name = address.sun_path + 1, self[16] = "";
	/* Not getpid(): /proc may belong to another pid namespace. */
	if (!random_digits(strchr(name, '\0'), NAME_DIGITS) ||
	    readlink("/proc/self", self, sizeof self - 1) < 0)
		return false;
	sprintf(strchr(name, '\0'), "-%d", (int)getpid());
	server->address =
		formatted("%s:%s:/proc/%s/fd/%d", name, server->token, self, server->status_fd);
	socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + strlen(name));
	server->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	return server->listener >= 0 &&
	       bind(server->listener, (struct sockaddr *)&address, size) == 0 &&
	       listen(server->listener, SOMAXCONN) == 0;
}

struct server *server_open(server_handler *handle, void *context)
{
	struct server *server = allocate(sizeof *server);
	server->listener = server->status_fd = server->wake_fd = -1;
	server->handle = handle;
	server->context = context;
	if (random_digits(server->token, RUNNER_TOKEN_SIZE) && make_status(server) &&
	    start_listening(server))
		return server;
	complain("cannot set up the channel for reports: %m");
	server_close(server);
	return NULL;
}

static void drop_client(struct server *server, size_t index)
{
	struct client *client = server->clients[index];
	server->clients[index] = server->clients[--server->client_count];
	close(client->fd);
	log_reader_free(&client->reader);
	free(client->groups);
	free(client->answer);
	free(client);
}

void server_close(struct server *server)
{
	while (server->client_count > 0)
		drop_client(server, 0);
	if (server->status)
		munmap(server->status, sizeof *server->status);
	if (server->status_fd >= 0)
		close(server->status_fd);
	if (server->listener >= 0)
		close(server->listener);
	free(server->address);
	free(server);
}

const char *server_address(const struct server *server)
{
	return server->address;
}

const struct runner_status *server_status(const struct server *server)
{
	return server->status;
}

static void take_record(json_t *record, void *context)
{
	struct client *client = context;
	client->server->speaker = client;
	/* The files that a record names are read with its sender's rights, whatever it claims. */
	if (field_is(record, "type", "notice") || field_is(record, "type", "repeats"))
		json_object_del(record, "user");
	else
		record_set_user(record, client->peer.uid, client->peer.gid, client->groups,
				client->group_count);
	if (client->server->handle(record, client->peer.pid, client->server->context) &&
	    json_object_get(record, "kind"))
		client->verdict = VERDICT_SUPPRESSED;
}

void server_answer(struct server *server, const char *text, size_t size)
{
	struct client *client = server->speaker;
	client->answer = reallocate(client->answer, client->answer_size + size + 1);
	memcpy(client->answer + client->answer_size, text, size);
	client->answer_size += size;
}

void server_wake_for(struct server *server, int fd)
{
	server->wake_fd = fd;
}

static void send_answer(const struct client *client)
{
	send(client->fd, &(char){(char)client->verdict}, 1, MSG_NOSIGNAL);
	struct pollfd writable = {client->fd, POLLOUT, 0};
	for (size_t done = 0; done < client->answer_size && poll(&writable, 1, ANSWER_MS) > 0;) {
		ssize_t sent = send(client->fd, client->answer + done, client->answer_size - done,
				    MSG_NOSIGNAL);
		if (sent < 0 && errno != EAGAIN)
			return;
		done += sent > 0 ? (size_t)sent : 0;
	}
}

/* Shows a client that knows the token's first half that this is its server. */
static bool meet_challenge(struct client *client)
{
	const char *token = client->server->token;
	if (client->was_answered || client->token[0] != CHALLENGE_MARK ||
	    memcmp(client->token + TOKEN_HALF, token, TOKEN_HALF) != 0)
		return false;
	client->was_answered = true;
	client->token_size = 0;
	return send(client->fd, token + TOKEN_HALF, TOKEN_HALF, MSG_NOSIGNAL) == TOKEN_HALF;
}

static bool is_trusted(const struct client *client)
{
	return client->token_size == RUNNER_TOKEN_SIZE;
}

/* The token is judged only when it is whole, so that it cannot be guessed a byte at a time. */
static bool take_bytes(struct client *client, const char *bytes, size_t size)
{
	size_t missing = RUNNER_TOKEN_SIZE - client->token_size;
	size_t part = size < missing ? size : missing;
	memcpy(client->token + client->token_size, bytes, part);
	client->token_size += part;
	if (is_trusted(client) &&
	    memcmp(client->token, client->server->token, RUNNER_TOKEN_SIZE) != 0)
		return part == size && meet_challenge(client);
	return log_reader_feed(&client->reader, bytes + part, size - part);
}

enum hearing { HEARD_SOME, HEARD_NOTHING, HEARD_ALL };

/* Reads once, so that a flood from one client takes turns with the others. */
static enum hearing hear(struct client *client)
{
	static char chunk[CHUNK_SIZE];
	ssize_t got = read(client->fd, chunk, sizeof chunk);
	if (got < 0 && (errno == EAGAIN || errno == EINTR))
		return HEARD_NOTHING;
	client->heard_ms = now_ms();
	if (got > 0)
		return take_bytes(client, chunk, (size_t)got) ? HEARD_SOME : HEARD_ALL;
	/* With no verdict, the library reports the batch by itself. */
	if (is_trusted(client) && log_reader_finish(&client->reader))
		send_answer(client);
	return HEARD_ALL;
}

/* Takes what a client has sent so far, which is at most a socket buffer, and drops it. */
static void dismiss(struct server *server, size_t index)
{
	shutdown(server->clients[index]->fd, SHUT_RD);
	while (hear(server->clients[index]) == HEARD_SOME)
		continue;
	drop_client(server, index);
}

static bool is_stranger(const struct client *client)
{
	return !is_trusted(client) && !client->was_answered;
}

/* Strangers go first, and of equals the one that has been silent longest. */
static size_t least_deserving(const struct server *server)
{
	size_t worst = 0;
	for (size_t i = 1; i < server->client_count; i++) {
		const struct client *one = server->clients[i], *other = server->clients[worst];
		if (is_stranger(one) != is_stranger(other) ? is_stranger(one)
							   : one->heard_ms < other->heard_ms)
			worst = i;
	}
	return worst;
}

static size_t client_limit(void)
{
	struct rlimit files;
	if (getrlimit(RLIMIT_NOFILE, &files) != 0 ||
	    files.rlim_cur > CLIENTS_MOST + SPARE_DESCRIPTORS)
		return CLIENTS_MOST;
	return files.rlim_cur > 2 * SPARE_DESCRIPTORS ? files.rlim_cur - SPARE_DESCRIPTORS
						      : files.rlim_cur / 2 + 1;
}

static void learn_groups(struct client *client)
{
	socklen_t size = 0;
	getsockopt(client->fd, SOL_SOCKET, SO_PEERGROUPS, NULL, &size);
	client->groups = allocate(size + 1);
	if (getsockopt(client->fd, SOL_SOCKET, SO_PEERGROUPS, client->groups, &size) == 0)
		client->group_count = size / sizeof *client->groups;
}

static bool accept_client(struct server *server)
{
	int fd = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
	bool is_full = fd < 0 ? errno == EMFILE || errno == ENFILE
			      : server->client_count >= client_limit();
	if (is_full && server->client_count > 0)
		dismiss(server, least_deserving(server));
	if (fd < 0)
		return false;

	struct ucred peer = {0, NOBODY, NOBODY};
	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});
	struct client *client = server->clients[server->client_count++] = allocate(sizeof *client);
	*client = (struct client){
		.server = server,
		.fd = fd,
		.peer = peer,
		.heard_ms = now_ms(),
		.reader = {.name = client->name, .handle = take_record, .context = client}};
	learn_groups(client);
	snprintf(client->name, sizeof client->name, "the message from pid %d", (int)peer.pid);
	return true;
}

static void serve_once(struct server *server, int listener, const struct timespec *limit,
		       const sigset_t *mask)
{
	struct pollfd waits[CLIENTS_MOST + 2];
	size_t count = server->client_count;
	for (size_t i = 0; i <= count; i++)
		waits[i] =
			(struct pollfd){i < count ? server->clients[i]->fd : listener, POLLIN, 0};
	waits[count + 1] = (struct pollfd){server->wake_fd, POLLIN, 0};
	if (ppoll(waits, count + 2, limit, mask) <= 0)
		return;
	/* Backwards, since dropping a client moves the last one into its place. */
	for (size_t i = count; i-- > 0;)
		if (waits[i].revents && hear(server->clients[i]) == HEARD_ALL)
			drop_client(server, i);
	for (int i = 0; waits[count].revents && i < ACCEPTS_AT_ONCE && accept_client(server); i++)
		continue;
}

void server_serve_for(struct server *server, const sigset_t *mask, int limit_ms)
{
	struct timespec limit = {limit_ms / 1000, limit_ms % 1000 * 1000000L};
	serve_once(server, server->listener, limit_ms < 0 ? NULL : &limit, mask);
}

void server_drain(struct server *server)
{
	/* Further connections are refused, but those in the queue can still be accepted. */
	shutdown(server->listener, SHUT_RD);
	for (int i = 0; i <= SOMAXCONN && accept_client(server); i++)
		continue;
	int64_t deadline = now_ms() + GRACE_MS;
	for (int64_t left; server->client_count > 0 && (left = deadline - now_ms()) > 0;)
		serve_once(server, -1, &(struct timespec){.tv_nsec = left * 1000000}, NULL);
	while (server->client_count > 0)
		dismiss(server, 0);
}
