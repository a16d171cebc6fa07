/* Waits for the dynamic loader's locks. Wrapping dlopen would change whose run path it searches, so
 * they are found from outside: the locks are mutexes in the loader's data, and the kernel knows who
 * sleeps on them. */
#pragma once

#include "preload/state/thread.h"

void loader_start(void);
/* Under the state lock. Costs little unless a loader lock has waiters. */
bool loader_wait_of(const struct thread *thread, struct wait *wait);
