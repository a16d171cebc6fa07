/* exit-while-locked: a thread ends holding a lock. */
#pragma once

#include "preload/state/thread.h"

/* With the state lock, after the thread's last destructor. Empties its list of held locks. */
void exit_check(struct thread *self);
