/* A stack as it is shown: inlined calls spelled out, and the start-up code below main or
 * below a thread's own function left off. */
#pragma once

#include "report/format/pool.h"

#include <jansson.h>
#include <stdbool.h>

struct frame {
	const char *function;              /* "" if unknown */
	const char *place;                 /* "bank.c:41", else "bank+0x12b4", else the pc */
	const char *module;                /* without its folder; "" if unknown */
	const char *raw_file, *raw_module; /* paths as recorded, not fit to show; "" if unknown */
	size_t line, column;               /* 0 if unknown */
	const json_t *record, *symbol;     /* what it was read from; `symbol` may be NULL */
	bool inlined;
	bool signal; /* no function: the frames above it are a signal handler's */
	bool python;
	bool library; /* part of the standard library, so not where the bug is */
};

struct stack {
	const char *label;
	struct frame *frames;
	size_t count;
	bool truncated;
};

struct stack stack_read(struct pool *pool, const json_t *frames, const char *label);

bool frames_alike(const struct frame *a, const struct frame *b);
bool stacks_alike(const struct stack *a, const struct stack *b);
/* How many of their outermost frames two stacks have in common. */
size_t stacks_shared_callers(const struct stack *a, const struct stack *b);
/* The first frame of the user's own code, past system libraries and functions that only wrap a
 * lock; else the nearest thing to it. NULL if the stack is empty. */
const struct frame *stack_site(const struct stack *stack);
/* How many frames from `first` on to fold into one line; 0 to show that frame by itself. */
size_t stack_fold(const struct stack *stack, size_t first);
/* The function that stands for a run of library frames: the one that the user's code called. */
const char *stack_called(struct pool *pool, const struct stack *stack, size_t first, size_t count);
/* "std::lock_guard::lock_guard and 2 more standard library frames" */
const char *stack_fold_text(struct pool *pool, const struct stack *stack, size_t first,
			    size_t count);

/* "bank.c:41", with no folder; "" for NULL. */
const char *frame_short_place(const struct frame *frame);
/* "bank.c:41 in post_entry"; "" for NULL. */
const char *frame_text(struct pool *pool, const struct frame *frame);
