/* Walks stacks with elfutils, from the modules' unwind tables alone. */
#pragma once

#include "report/process/snapshot.h"

struct unwinder *unwinder_start(const struct snapshot *snapshot);
void unwinder_end(struct unwinder *unwinder);
/* Sets the thread's frames. */
void unwind_thread(struct unwinder *unwinder, struct thread *thread);
/* The registers as they were in one frame. Only those that calls preserve mean anything. */
void unwind_registers(struct unwinder *unwinder, struct thread *thread, size_t depth,
		      uint64_t values[DWARF_REGISTERS_MOST]);
/* The name of the frame's function in its module's own symbol table, or "". */
const char *unwinder_function(struct unwinder *unwinder, const struct stack_frame *frame);
