/* The function that the kernel calls in place of each signal handler of the program's. It calls
 * that handler at once, or later if the thread is in the middle of this library's own code. */
#pragma once

#include "preload/state/signals.h"

#include <signal.h>

void signal_trampoline(int number, siginfo_t *info, void *context);
/* Makes stacks that pass through a handler say so. */
void trampoline_mark_stacks(void);
