/* The waits of a CPython process: for the GIL, and in the locks, queues and events of its library.
 */
#pragma once

#include "report/process/python.h"

/* Refines a timed wait for a cond, if it is the GIL's. Works for a version that is not known too.
 */
void python_identify_gil(const struct python *python, struct thread *thread);
/* Refines a wait for a semaphore, if it is a lock of Python's. The script frames are needed. */
void python_identify_lock(const struct python *python, struct thread *thread);
