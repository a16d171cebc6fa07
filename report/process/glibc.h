/* Tells glibc's waits apart with no symbols: by the form of the futex call, and by whether the
 * memory around its word is a valid object of the kind that makes such a call. */
#pragma once

#include "report/process/snapshot.h"

/* NULL in a static program. */
const struct module *glibc_module(const struct snapshot *snapshot);
/* Always true in a static program. */
bool glibc_has_code_at(const struct snapshot *snapshot, uint64_t pc);
/* The tid in a thread's own descriptor, or 0. */
pid_t glibc_own_tid(const struct snapshot *snapshot, uint64_t thread_pointer);
/* The tid in the descriptor that a pthread_t points to, or 0. */
pid_t glibc_descriptor_tid(const struct snapshot *snapshot, uint64_t descriptor);
/* The address of one of glibc's symbols, or 0. */
uint64_t glibc_symbol(const struct snapshot *snapshot, const char *name);
/* Whether the parent had other threads at the fork that made this process. False if unknown. */
bool glibc_lost_threads_in_fork(const struct snapshot *snapshot);
/* The held lock that the thread spins on in pthread_spin_lock, or 0. */
uint64_t glibc_spin_lock(const struct snapshot *snapshot, const struct registers *registers);
/* Given the type and address of a mutex or rwlock, fills in who holds it, or that it is free. */
void glibc_read_lock(const struct snapshot *snapshot, struct wait *wait);
/* Refines the wait of a thread in pthread_cond_destroy. Every thread's wait is needed. */
void glibc_identify_destroy(const struct snapshot *snapshot, struct thread *thread);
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
