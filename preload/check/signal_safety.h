/* signal-unsafe: a lock that a handler blocks on is also held where that signal can come. */
#pragma once

#include "preload/state/thread.h"

/* Inside the checker, without the state lock. The claim's key is known. */
void signal_safety_check(struct thread *self, const struct claim *claim);
/* The thread may have unblocked signals. */
void signal_safety_check_held(struct thread *self);
