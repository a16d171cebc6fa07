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
