/* A thread in pthread_spin_lock makes no system call, so only its registers tell what it wants. */
#pragma once

#include "report/process/snapshot.h"

/* Sets the thread's wait, if it was stopped as it spun on a held lock. */
void spin_lock_identify(const struct snapshot *snapshot, struct thread *thread);
