/* Takes one message to the runner, or else to the log and, through the helper, to the reader. */
#pragma once

#include "preload/record/message.h"

/* Returns when the message has been logged and shown, so that no later crash can lose it. */
enum verdict deliver(struct message *message);
/* The program is about to install this seccomp filter, or strict mode if NULL. If that would cut it
 * off from the runner, connects now and keeps the connection. */
struct sock_fprog;
void deliver_prepare_for_filter(const struct sock_fprog *filter);
