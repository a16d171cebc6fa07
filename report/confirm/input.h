/* Gives every try of the command the same standard input. A file is rewound. What comes from a pipe
 * is recorded and played again at the same pace, since a script that drives a program often
 * depends on that. A terminal is left as it is. */
#pragma once

#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct input {
	off_t start; /* of a file, or -1 */
	bool records, has_ended;
	struct input_chunk *chunks;
	size_t count;
	/* Of the try that is running. */
	int pipe; /* its writing end, or -1 */
	size_t next, sent;
};

void input_open(struct input *input);
void input_close(struct input *input);

/* Returns a descriptor to make the try's standard input and then close, or -1 to leave that be. */
int input_begin_try(struct input *input);
/* Passes on what is due `elapsed_ms` into the try, and never blocks. Returns what to wait for. */
struct pollfd input_feed(struct input *input, int64_t elapsed_ms);
void input_end_try(struct input *input);
