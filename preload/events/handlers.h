/* The program's signal handlers. Each runs behind a trampoline, which tells the checks that the
 * thread is in a handler, and holds the signal back while the thread is inside the checker. */
#pragma once

#include "preload/events/checker.h"
#include "preload/state/signals.h"

#include <signal.h>

/* As sigaction, with the trampoline hidden. */
int signals_set_action(int number, const struct sigaction *action, struct sigaction *old);
/* Puts the trampoline in front of a handler that libc has just installed by itself. `previous` is
 * what that call returned; the result is what the program should be told. */
sighandler_t signals_adopt_handler(int number, sighandler_t previous);

void signals_run_deferred(void);
/* The thread seems to be inside the checker, and its stack pointer is `sp`. If the handler of a
 * fault there has jumped out, puts the thread outside and returns true. */
bool signals_recover_from_fault(uintptr_t sp);
/* A signal that is being held back was sent to the parent. */
void signals_forked(void);
void signals_left_handler(struct thread *self);
void signals_mask_changed(void);
/* Makes the signals that ask a server to stop call checker_finish first, where they would kill. */
void signals_finish_on_termination(void);
