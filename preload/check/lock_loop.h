/* lock-loop: a wait for a held lock has lasted loop_ms. */
#pragma once

#include "preload/state/thread.h"

/* With the state lock, at the end of a slice. */
void lock_loop_check(struct thread *self);
