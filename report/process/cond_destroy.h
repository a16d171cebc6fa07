/* pthread_cond_destroy sleeps until the cond's last waiter has left. */
#pragma once

#include "report/process/snapshot.h"

/* Refines the wait of a thread that is in that call. Every thread's wait is needed. */
void cond_destroy_identify(const struct snapshot *snapshot, struct thread *thread);
