/* The library's side of the socket protocol in common/protocol.h, towards the runner or a helper
 * that has stayed. */
#pragma once

#include "preload/record/message.h"

/* A connection on which the server has proved itself and has been sent the token, or a negated
 * error: -EACCES if a stranger holds the name. */
long client_connect(const struct server_address *server);
/* Sends the message's records on a connection, sets its verdict, adds any text that comes with
 * that, and closes the connection. False if no verdict came. */
bool client_exchange(long connection, struct message *message);
/* Reads up to the end of a pipe or socket. False if that did not come in time. */
bool client_read_text(long fd, struct buffer *text);
