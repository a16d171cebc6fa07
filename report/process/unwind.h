/* Walks stacks with elfutils, from the modules' unwind tables alone. */
#pragma once

#include "report/process/snapshot.h"

struct unwinder *unwinder_start(const struct snapshot *snapshot);
void unwinder_end(struct unwinder *unwinder);
/* Sets the thread's frames and their registers. */
void unwind_thread(struct unwinder *unwinder, struct thread *thread);
