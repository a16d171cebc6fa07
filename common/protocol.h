/* How the library hands records to the lockloop command. A batch is one or more whole lines of
 * lockloop-log(5), and holds at most one finding.
 *
 * A server's address is "SOCKET:TOKEN:STATUS_PATH"; `lockloop run` puts its own in RUNNER_VARIABLE.
 * SOCKET is the abstract Unix stream socket "lockloop-RANDOM-PID", which outlives chroot, closed
 * descriptors and dropped privileges. For each batch the library connects, and then:
 *
 *  1. It leaves if the peer is a process other than PID: anyone may bind a dead server's name.
 *  2. It sends TOKEN_HALF times CHALLENGE_MARK and the first half of TOKEN, and leaves unless the
 *     answer is the second half. A client may skip these two steps.
 *  3. It sends TOKEN, which keeps other users' records out, and the batch, and shuts down its
 *     sending side.
 *  4. It reads one byte, an enum verdict, and any text up to the end. The runner sends no text, and
 *     answers after it has logged and printed the batch.
 *
 * Records are taken as they arrive, so a process that may soon be unable to connect can keep one
 * connection for all its batches, and do without verdicts.
 *
 * With no runner in reach, the library starts the helper,
 *
 *	lockloop render [--color] [--no-default-suppressions] [--stay=PID]
 *			[--suppressions=PATHS [--again]]
 *
 * with the batch on standard input, and passes its standard output on. --again leaves out the
 * faults of files that were read before. The exit status is an enum verdict; any other status makes
 * the library print the raw frames itself. With --stay the helper may leave a server behind, and
 * then writes its address to HELPER_ADDRESS_FD. That server answers findings with their text, until
 * process PID ends, a HELPER_FAREWELL record comes, or it has been idle for ten minutes. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#define RUNNER_VARIABLE "LOCKLOOP_RUNNER"

/* The type of a record that stands for `saw_lock` where the status file is out of reach, as it is
 * after a change of user. It is never logged. */
#define RUNNER_GREETING "locking"
/* The type of a record by which a process that gives up rights ends the helper that has them. */
#define HELPER_FAREWELL "farewell"

enum { RUNNER_TOKEN_SIZE = 32, TOKEN_HALF = RUNNER_TOKEN_SIZE / 2, CHALLENGE_MARK = '?' };
enum { HELPER_ADDRESS_FD = 3 };

enum verdict { VERDICT_SHOWN = 0, VERDICT_SUPPRESSED = 3 };

struct server_address {
	char socket[108]; /* empty if there is no server */
	char token[RUNNER_TOKEN_SIZE];
	int32_t pid; /* 0 if the name has none */
};

/* The file at STATUS_PATH, exactly this size. Each process maps the runner's at start-up. */
struct runner_status {
	char token[RUNNER_TOKEN_SIZE];
	_Atomic uint32_t processes; /* how many times the library has started */
	_Atomic uint32_t saw_lock;  /* nonzero once any of them has taken a lock */
};
