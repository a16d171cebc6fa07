/* Waits, in the child of a fork, for threads of the parent: only the one that forked lives on. */
#pragma once

#include "report/process/snapshot.h"

/* Sets `lost_in_fork` and `indirect` in the waits that they are true of. */
void forked_explain_waits(struct snapshot *snapshot);
