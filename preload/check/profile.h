/* profile=1: how often each lock is taken from each stack, and how long it is waited for and held.
 * Each thread counts by itself. Called inside the checker, without the state lock unless noted. */
#pragma once

#include "preload/state/identity.h"
#include "preload/state/thread.h"

void profile_start(void);
/* The thread has published a wait. */
void profile_blocks(struct thread *self);
void profile_waited(struct thread *self, const struct claim *claim, bool acquired);
void profile_acquired(struct thread *self, struct held *entry);
void profile_released(struct thread *self, const struct held *entry);
/* Called before and after time that is the checker's, to keep it out of waits and holds. */
void profile_toggle_clocks(struct thread *self);
void profile_send(void);

/* With the state lock. */
void profile_note_edge(const struct edge *edge);
void profile_thread_gone(struct thread *thread);
/* The parent reports what happened before the fork. */
void profile_forked(struct thread *self);
