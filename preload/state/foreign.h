/* Threads of other watched processes that hold a shared lock. The waiter reads their records from
 * their memory, which takes the right to ptrace them. Callers hold the state lock. */
#pragma once

#include "preload/state/thread.h"

/* A fresh copy of the thread's info, wait and shared held locks; NULL if there is none to be had.
 * Its addresses and stack ids are those of its own process. */
struct thread *foreign_thread(int32_t tid);
/* Set once a process could not be read for lack of that right. */
extern INTERNAL bool foreign_was_refused;
/* Whether no thread with this id is left, in any process. */
bool foreign_thread_is_gone(int32_t tid);

/* Finds a thread's claim to a shared lock that is mapped at `address` in another process. */
bool thread_holds_shared(const struct thread *thread, const struct lock *lock, struct claim *claim);
/* The local id of one of any thread's stacks. */
stack_id thread_stack(const struct thread *thread, stack_id stack);
struct thread_info thread_info(const struct thread *thread);
