/* Names a wait by the library function that the program called: a std::future, a GMutex, a Rust
 * channel, an OpenMP barrier. No private layout is read, so no holder is found here. */
#pragma once

#include "report/process/snapshot.h"

/* Refines the thread's wait and caller by the symbol tables. A thread that is not asleep on a
 * futex gets a wait if it is in a lock that spins. */
void library_waits_identify(const struct snapshot *snapshot, struct thread *thread);

/* False if the wait's kind is final. */
bool library_waits_may_rename(const struct wait *wait);
/* Renames a wait, and changes nothing else, by the names of the thread's innermost functions as
 * debug data gives them, inlined ones included. */
void library_waits_rename(struct wait *wait, const char *const *functions, size_t count);
