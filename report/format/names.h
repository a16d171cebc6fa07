/* What locks, threads and processes are called in every format. */
#pragma once

#include "report/format/stack.h"

/* A lock or a thread. */
struct party {
	const char *type; /* "mutex", "thread" */
	const char *name; /* "ledger_lock", "4121 \"teller-1\"" */
	const char *full; /* both */
	bool is_thread;
	struct stack created; /* labelled "thread 4121 was created by thread 4120 at" */
};

struct party lock_read(struct pool *pool, const json_t *lock);
/* `pid` is that of the record that names the thread. */
struct party thread_read(struct pool *pool, const json_t *thread, size_t pid);
/* "bank (pid 4120)", or as much of that as the record has. */
const char *process_name(struct pool *pool, const json_t *record);
