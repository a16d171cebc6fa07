/* Semaphores on a bare long, whose low half is the futex. There is no room to count waiters, so a
 * release that raises the value from 0 always wakes, and a waiter that leaves anything behind
 * wakes another.
 *
 * semacquire is core_sem_try, then core_sem_wait if that gave 0 and the caller may block. All
 * return what the manual's functions do, and set errno and the error string with -1. */
#pragma once

#include "core/wait.h"

#include <limits.h>

#define CORE_SEM_FOREVER ULONG_MAX

CORE_HIDDEN int core_sem_try(long *addr);
CORE_HIDDEN int core_sem_wait(long *addr, unsigned long ms, struct core_watch *watch);
CORE_HIDDEN long core_sem_release(long *addr, long count);
