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
	/* For a frame of libc's that has no name: the function that the program called. Or NULL. */
	const char *called_as;
};

/* An address within the instruction that the frame is at. */
static inline uint64_t frame_address(const struct stack_frame *frame)
{
	return frame->pc - !frame->exact;
}

/* A library function that a thread is blocked in, by the name that programs know it by. */
struct blocking_call {
	uint64_t pc;  /* somewhere in it */
	bool wrapped; /* that is liblockloop's function of this name */
	char function[64];
};

enum { BLOCKING_CALLS_MOST = 3 };

struct stack_word {
	uint64_t address, value;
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
