/* The log and the text output. Files are opened for each message, so the program can neither see
 * nor close them, until the program confines itself: they are then pinned, that is, kept open at a
 * high descriptor. Writing is done on a task where one can be made. */
#pragma once

#include "preload/base/buffer.h"

#include <limits.h>
#include <stdint.h>
#include <sys/types.h>

/* OUTPUT_TEXT is standard error unless text= is set. OUTPUT_RUNNER exists only when pinned. */
enum output { OUTPUT_LOG, OUTPUT_TEXT, OUTPUT_RUNNER, OUTPUT_STDERR };

/* Appends the message in one piece. 0, also if there is no such output, or a negated error. */
long output_write(enum output output, char scratch[PATH_MAX], const struct buffer *message);
bool output_is_terminal(void);
/* True once for each output. */
bool output_first_loss(enum output output);
void output_describe_loss(struct buffer *sentence, enum output output, long error);
/* Closes a task's copies of the program's descriptors, so that peers see them close on time, and
 * gives it the umask from start-up. */
void output_enter_task(void);
/* The program is about to lose sight of the files, or the right to open them: keeps them open. */
void output_pin(void);
/* Takes over `fd`, unless that is negative. Callers of both hold the state lock. */
void output_pin_descriptor(enum output output, long fd);
bool output_is_pinned(enum output output);
/* Changes the umask through `change`, and remembers the one from start-up, by which files are made.
 */
mode_t output_change_umask(mode_t (*change)(mode_t), mode_t mask);
void output_forked(void);

/* Gives up when the reader takes nothing for `patience` nanoseconds. 0 or a negated error. */
long write_whole(long fd, const char *bytes, size_t length, int64_t patience);
