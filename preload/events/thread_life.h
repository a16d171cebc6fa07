/* Makes a thread's record at its first lock call, and checks what it still holds when it ends. The
 * end is seen through the destructor of a thread-specific key. */
#pragma once

#include "preload/state/thread.h"

/* False if no key is to be had. */
bool thread_life_start(void);
/* Inside the checker: makes the calling thread's record. NULL if there is no memory. */
struct thread *thread_life_begin(void);
/* Outside the checker, where it is safe to allocate: completes thread_life_begin in a process that
 * had used up the first keys before this library started. */
void thread_watch_end(void);
/* Outside the checker: the program has run out of keys, and gets ours. False if it has had it. */
bool thread_life_give_up_key(void);
