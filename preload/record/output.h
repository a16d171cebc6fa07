/* The log and the text output. Files are opened for each message, so the program can neither see
 * nor close them. All but output_pin run on a task. */
#pragma once

#include "preload/base/buffer.h"

#include <limits.h>
#include <stdint.h>

/* OUTPUT_TEXT is standard error unless text= is set. */
enum output { OUTPUT_LOG, OUTPUT_TEXT, OUTPUT_STDERR };

/* Appends the message in one piece. 0, also if there is no such output, or a negated error. */
long output_write(enum output output, char scratch[PATH_MAX], const struct buffer *message);
bool output_is_terminal(void);
/* True once for each output. */
bool output_first_loss(enum output output);
void output_describe_loss(struct buffer *sentence, enum output output, long error);
/* Closes the task's copies of the program's descriptors, so that peers see them close on time. */
void output_close_the_rest(void);
/* The program is about to lose sight of the files, or the right to open them: keeps them open. */
void output_pin(void);

/* Gives up when the reader takes nothing for `patience` nanoseconds. 0 or a negated error. */
long write_whole(long fd, const char *bytes, size_t length, int64_t patience);
