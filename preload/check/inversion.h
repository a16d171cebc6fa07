/* order-inversion: decides what to say about the cycles that a new ordering closes, and hands the
 * ordering to the other checks that follow the order graph. Callers hold the state lock. */
#pragma once

#include "preload/record/finding.h"

/* True if the ordering closes a cycle that can deadlock. With `quietly`, that is not reported.
 * May retire nodes whose locks turn out to be gone. */
bool inversion_check(struct thread *self, uint32_t record, bool quietly);

/* Adds the step that tells of one ordering. */
void inversion_add_step(struct finding *finding, node_id from, node_id to,
			const struct ordering *ordering);
