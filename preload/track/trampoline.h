/* What the kernel calls in place of the program's signal handlers. For signals.c alone. */
#pragma once

#include "preload/runtime/system.h"

#include <signal.h>

typedef void full_handler(int number, siginfo_t *info, void *context);

enum { SIGNALS = 65 };

struct disposition {
	full_handler *handler; /* a plain handler ignores the other two arguments */
	int flags;             /* as the program gave them */
	bool added_siginfo;
};

extern INTERNAL struct disposition dispositions[SIGNALS];

/* These come from the instruction that is running, and cannot wait. */
static inline signal_bits signal_faults(void)
{
	return signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGILL) | signal_bit(SIGFPE) |
	       signal_bit(SIGTRAP) | signal_bit(SIGSYS) | signal_bit(SIGABRT);
}

void signal_trampoline(int number, siginfo_t *info, void *context);
/* Makes stacks that pass through a handler say so. */
void trampoline_mark_stacks(void);
