/* Divides the top of a thread's stack into the call that blocks and the program that made it. */
#pragma once

#include "report/process/snapshot.h"

/* Sets `signal` and `hidden`. */
void frame_mark(const struct snapshot *snapshot, struct stack_frame *frame);
/* The same for all of a thread's frames. Also sets `in_handler`. */
void calls_mark_frames(const struct snapshot *snapshot, struct thread *thread);
/* The first frame that is not the C library's or liblockloop's, or 0. */
size_t calls_first_outside_libc(const struct snapshot *snapshot, const struct thread *thread);
/* Once `caller` is final: lists the public functions in the frames before it, and names the
 * wait's call. */
void calls_list(const struct snapshot *snapshot, struct thread *thread);
