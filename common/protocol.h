/* How the library hands records to the lockloop command. A batch is one or more whole lines of
 * lockloop-log(5), and holds at most one finding.
 *
 * Under `lockloop run`, RUNNER_VARIABLE is "SOCKET:TOKEN:STATUS_PATH". For each batch the library
 * connects to the abstract Unix stream socket SOCKET, sends TOKEN (RUNNER_TOKEN_SIZE characters)
 * and the batch, shuts down its sending side, and reads one byte, an enum verdict. The runner
 * answers after it has logged and printed the batch. Abstract sockets outlive chroot, closed
 * descriptors and dropped privileges; the token keeps other users' records out.
 *
 * With no runner in reach, the library starts
 * `lockloop render [--color] [--suppressions=PATH [--again]]` with the batch on standard input, and
 * passes its standard output on. --again leaves out the faults of a file that was read before.
 * The exit status is an
 * enum verdict; any other status makes the library print the raw frames itself. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#define RUNNER_VARIABLE "LOCKLOOP_RUNNER"

/* The type of a record that stands for `saw_lock` where the status file is out of reach, as it is
 * after a change of user. It is never logged. */
#define RUNNER_GREETING "locking"

enum { RUNNER_TOKEN_SIZE = 32 };

enum verdict { VERDICT_SHOWN = 0, VERDICT_SUPPRESSED = 3 };

/* The file at STATUS_PATH, exactly this size. Each process maps it at start-up. */
struct runner_status {
	char token[RUNNER_TOKEN_SIZE];
	_Atomic uint32_t processes; /* how many times the library has started */
	_Atomic uint32_t saw_lock;  /* nonzero once any of them has taken a lock */
};
