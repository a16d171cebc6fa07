/* The frames of a call stack in another process, innermost first. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct stack_frame {
	uint64_t pc, sp; /* sp is 0 if unknown */
	bool exact;      /* pc is where the thread was interrupted, not a return address */
	/* Made by the kernel: the frames before it are a signal handler's, and those after it were
	 * interrupted. */
	bool signal;
	bool hidden; /* there only because liblockloop watches the process */
};

/* A call of a Python function. */
struct script_frame {
	char *function, *file;
	int line;      /* 0 if unknown */
	size_t native; /* the index of the native frame that runs it */
};

/* A stack that liblockloop recorded earlier. */
struct stack {
	struct stack_frame *frames;
	size_t count;
};
