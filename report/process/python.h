/* Reads CPython's own stacks and objects, for versions 3.11 and 3.13. Every object is checked by
 * the name of its type, and a version or layout that is not known gets a notice. */
#pragma once

#include "report/process/snapshot.h"

/* Where the fields that we read are, in bytes. */
struct python_layout {
	uint64_t first_interpreter, next_interpreter, first_thread;
	uint64_t next_thread, thread_interpreter, thread_id, thread_frame;
	uint64_t frame_previous, frame_code, frame_instruction, frame_owner;
	uint64_t code_file, code_name, code_lines, code_first_line, code_instructions;
	uint64_t ascii_size; /* of a string's header */
	/* In 3.11, thread_frame leads to a chain of records on the C stack, one for each call of
	 * the interpreter. Later versions put a frame of their own there. */
	bool has_c_frames;
};

struct python {
	const struct snapshot *snapshot;
	const struct module *module; /* the interpreter's */
	uint64_t runtime;
	bool known; /* `layout` is filled in */
	struct python_layout layout;
};

/* False if the process has no CPython. */
bool python_find(struct snapshot *snapshot, struct python *python);
/* Sets each thread's script frames. */
void python_add_frames(struct snapshot *snapshot, const struct python *python);

/* The thread that a thread state belongs to, or 0. *runs_it is set if Python code of that state is
 * on this thread's stack; otherwise the state only names the thread that made it. */
pid_t python_thread_of(const struct python *python, uint64_t state, bool *runs_it);
bool python_object_is(const struct python *python, uint64_t object, const char *type);
