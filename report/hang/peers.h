/* The processes that can end a wait which reaches beyond one process: those at a pipe's other end,
 * a file lock's holders, children, and those that share a piece of memory. */
#pragma once

#include "report/hang/kernel_wait.h"
#include "report/hang/signals.h"

/* Why something other than the peers may end the wait. */
enum doubt {
	DOUBT_NONE,
	DOUBT_OUTSIDE, /* it is for a terminal, the network, the clock or the like */
	DOUBT_UNSEEN,  /* a process that cannot be read may have the other end */
	DOUBT_NAMED,   /* any process may open it by its name */
	DOUBT_TIMER,
	DOUBT_HANDLER,
};

struct peers {
	struct pids direct;   /* what it waits for is theirs to do; may include its own process */
	struct pids indirect; /* they can end it some other way, such as by a signal */
	enum doubt doubt;
};

/* The waiting process. */
struct peer_search {
	const struct snapshot *snapshot;
	const struct signal_use *signals;
	struct descriptor_table *table;
};

struct peers peers_of_kernel_wait(const struct peer_search *search, const struct thread *thread,
				  const struct kernel_wait *wait);
/* For a wait on the shared memory at `address`. */
struct peers peers_of_memory(const struct peer_search *search, uint64_t address);
void peers_free(struct peers *peers);
