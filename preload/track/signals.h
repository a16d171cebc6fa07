/* The program's signal handlers. Each runs behind a trampoline, which tells the checks that the
 * thread is in a handler, and holds the signal back while the thread is inside the checker. */
#pragma once

#include "preload/runtime/gate.h"

#include <signal.h>

/* The signals that can come at any moment and have a handler. If there are any, SIGKILL's bit is
 * set too, so that an unknown mask (see struct thread) matches nothing that was recorded. */
extern INTERNAL signal_bits signals_handled;

/* As sigaction, with the trampoline hidden. */
int signals_set_action(int number, const struct sigaction *action, struct sigaction *old);
/* Puts the trampoline in front of a handler that libc has just installed by itself. `previous` is
 * what that call returned; the result is what the program should be told. */
sighandler_t signals_adopt_handler(int number, sighandler_t previous);
uintptr_t signals_handler_of(int number);

void signals_run_deferred(void);
/* The thread seems to be inside the checker, and its stack pointer is `sp`. If the handler of a
 * fault there has jumped out, puts the thread outside and returns true. */
bool signals_recover_from_fault(uintptr_t sp);
/* A signal that is being held back was sent to the parent. */
void signals_forked(void);
void signals_left_handler(struct thread *self);
void signals_mask_changed(void);
/* Makes the signals that ask a server to stop call runtime_finish first, where they would kill. */
void signals_finish_on_termination(void);
