/* Waits for a C++ function's static to be initialized by another thread. */
#pragma once

#include "report/process/snapshot.h"

/* Refines the thread's wait if it is one of these. Every thread's frames are needed. */
void guards_identify(const struct snapshot *snapshot, struct thread *thread);
