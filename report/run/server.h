/* The server's side of the socket protocol in common/protocol.h, for the runner and for a helper
 * that has stayed. No client can make it wait, except briefly for the text of server_answer. */
#pragma once

#include "common/protocol.h"

#include <jansson.h>
#include <signal.h>
#include <stdbool.h>

/* `peer` is the sender's pid as seen from here. Returns whether the record was suppressed. */
typedef bool server_handler(json_t *record, pid_t peer, void *context);

struct server;

/* Complains and returns NULL on failure. */
struct server *server_open(server_handler *handle, void *context);
void server_close(struct server *server);

/* The value for RUNNER_VARIABLE. */
const char *server_address(const struct server *server);
const struct runner_status *server_status(const struct server *server);

/* For a handler: adds text to what the sender gets after its verdict. */
void server_answer(struct server *server, const char *text, size_t size);
/* Makes waits end as soon as `fd` is readable, too. */
void server_wake_for(struct server *server, int fd);

/* Waits, with the signal mask `mask`, until there is something to do or a signal, and does it.
 * Waits for at most `limit_ms`, unless that is negative. */
void server_serve_for(struct server *server, const sigset_t *mask, int limit_ms);
/* Refuses new clients, gives the present ones a moment, and takes what they have sent by then. */
void server_drain(struct server *server);
