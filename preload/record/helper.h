/* Has the helper, `lockloop render`, symbolize a message when there is no runner.
 *
 * Reading debug data takes a third of a second, so the helper leaves a copy of itself behind, with
 * all that it has read, to serve later findings over a socket. That copy is nobody's child that the
 * program could wait for, and ends when the program does. */
#pragma once

#include "preload/record/message.h"

/* On a task: fills in the text and the verdict. False if the helper is missing, is not the one from
 * start-up, fails or hangs. */
bool helper_render(struct message *message);

/* On the program's own thread: whether a helper that stayed would be unseen. */
bool helper_may_stay(void);
/* This process adopts orphans, and would get a helper that stayed as its child. */
void helper_note_subreaper(void);
bool helper_has_stayed(void);
/* Ends the helper that stayed, by a message whose records are its farewell. */
void helper_dismiss(struct message *message);
void helper_forked(void);
