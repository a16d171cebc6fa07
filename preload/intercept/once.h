/* Initializers that run once: pthread_once, call_once and C++ statics. */
#pragma once

#include "preload/stack/unwind.h"

#include <pthread.h>

/* pthread_once, watched. */
int once_run(pthread_once_t *once, void (*routine)(void), struct caller caller);

/* The thread begins to run an initializer itself, which ends any wait for it. */
void initializer_begin(const volatile void *address, uint16_t type, stack_id stack);
/* NULL stands for the innermost. */
void initializer_end(const volatile void *address);
