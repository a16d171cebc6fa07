/* fork-while-locked: a process forks while one of its threads holds a lock. Callers hold the state
 * lock. */
#pragma once

#include "preload/state/thread.h"

/* Before the fork. `handler_caller` is the pc that calls the prepare handlers, or 0. */
void fork_check(struct thread *self, stack_id fork, uintptr_t handler_caller);
/* In the child: notes the locks that the threads which did not survive leave behind. */
void fork_check_child(struct thread *self, stack_id fork);
/* The thread releases a lock that it did not take. True, after a report, if the hold is the
 * one that its parent had at the fork. */
bool fork_check_release(struct thread *self, const struct claim *call);
