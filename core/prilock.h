/* PriLock: the real-time priority at which Lock holders run, if the process asked for that. */
#pragma once

#include "core/base.h"

/* The SCHED_FIFO priority to use; 0 is off. */
CORE_HIDDEN extern int core_prilock;

/* These nest like core_splhi and core_splx. False if the thread could not be raised, and then no
 * core_unboost is owed. */
CORE_HIDDEN bool core_boost(int priority);
CORE_HIDDEN void core_unboost(void);
