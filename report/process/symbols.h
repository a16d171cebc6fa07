/* The names in a module's own symbol table. Debug files are left alone, so that no verdict depends
 * on them. A table is sorted once, and kept for later snapshots that have the same file. */
#pragma once

#include "report/process/snapshot.h"

struct symbol_table;

struct symbol {
	uint64_t start, size; /* in the file's own terms */
	const char *name;
	bool global, function;
};

/* Of several names for one thing, the one that a program would use. NULL if there is none. */
const struct symbol *symbol_at(const struct snapshot *snapshot, uint64_t address);
/* Its name, or "". */
const char *symbol_name_at(const struct snapshot *snapshot, uint64_t address);
/* The address of what `module`, which may be NULL, defines under `name`; or 0. */
uint64_t symbol_address(const struct module *module, const char *name);

/* The function that a frame is in, or "". */
const char *frame_function(const struct snapshot *snapshot, const struct stack_frame *frame);
/* The function that a frame called, or "". That may have left the stack since, by a jump. */
const char *frame_callee(const struct snapshot *snapshot, const struct stack_frame *frame);

/* Gives up a module's use of its table. */
void symbols_release(struct symbol_table *table);

enum { PLAIN_NAME_SIZE = 128 };

/* Reduces a function's name, mangled or not, to its scopes and itself: "std::future::get". */
void symbol_plain_name(const char *name, char plain[PLAIN_NAME_SIZE]);
/* Whether `name` matches one of the shell patterns, which spaces separate. */
bool name_matches(const char *patterns, const char *name);
