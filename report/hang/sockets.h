/* What the kernel knows about another process's Unix socket. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The inode of the one socket that can send to this one. 0 if that is not known, or if the socket
 * is of another family or network namespace, is not connected, or has a name that anyone can send
 * to. */
uint64_t socket_peer(uint64_t inode);

/* False only if it is certain that neither SO_RCVTIMEO nor SO_SNDTIMEO, whichever applies, is set
 * on descriptor `fd` of process `pid`. */
bool socket_may_time_out(pid_t pid, int fd, bool sending);
