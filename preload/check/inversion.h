/* Decides what to say about the cycles that a new ordering closes. Callers hold the state lock. */
#pragma once

#include "preload/state/thread.h"

/* True if the ordering closes a cycle that can deadlock. With `quietly`, that is not reported.
 * May retire nodes whose locks turn out to be gone. */
bool inversion_check(struct thread *self, uint32_t record, bool quietly);
