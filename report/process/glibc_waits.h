/* Tells glibc's waits apart with no symbols: by the form of the futex call, and by whether the
 * memory around its word is a valid object of the kind that makes such a call. */
#pragma once

#include "report/process/snapshot.h"

/* A cond's count of waiters comes just before its two futex words, and is in the high bits. */
enum { COND_WORDS_OLD = 40, COND_WORDS_NEW = 32, COND_DESTROYING = 4, COND_WAITERS_SHIFT = 3 };

/* Given the type and address of a mutex or rwlock, fills in who holds it, or that it is free. */
void glibc_read_lock(const struct snapshot *snapshot, struct wait *wait);
/* Refines `wait`, which describes `call` as a bare futex wait. Every thread's frames are needed. */
void glibc_identify(const struct snapshot *snapshot, const struct thread *thread,
		    const struct futex_call *call, struct wait *wait);
/* The same for a call that is known to wait for a once, whoever made it. */
void glibc_identify_once(const struct snapshot *snapshot, const struct thread *thread,
			 const struct futex_call *call, struct wait *wait);
/* The same for a wait known to be for `address`. False unless that is a held mutex which inherits
 * priority. */
bool glibc_identify_inheriting(const struct snapshot *snapshot, uint64_t address,
			       struct wait *wait);
