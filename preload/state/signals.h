/* Which signals have a handler of the program's, and which handler. events/handlers.h keeps this up
 * to date. */
#pragma once

#include "preload/base/system.h"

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

/* The signals that can come at any moment and have a handler. If there are any, SIGKILL's bit is
 * set too, so that an unknown mask (see struct thread) matches nothing that was recorded. */
extern INTERNAL signal_bits signals_handled;

/* 0 if the signal has no handler, or is a fault. */
uintptr_t signals_handler_of(int number);
