/* What the kernel calls in place of the program's signal handlers. For handlers.c alone. */
#pragma once

#include "preload/state/signals.h"

#include <signal.h>

void signal_trampoline(int number, siginfo_t *info, void *context);
/* Makes stacks that pass through a handler say so. */
void trampoline_mark_stacks(void);
