#include "report/confirm/input.h"

#include "report/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct input_chunk {
	int64_t due_ms;
	size_t size;
	char *bytes;
};

void input_open(struct input *input)
{
	struct stat info = {0};
	fstat(STDIN_FILENO, &info);
	*input = (struct input){.start = S_ISREG(info.st_mode) ? lseek(STDIN_FILENO, 0, SEEK_CUR)
							       : -1,
				.records = S_ISFIFO(info.st_mode) || S_ISSOCK(info.st_mode),
				.pipe = -1};
}

void input_close(struct input *input)
{
	for (size_t i = 0; i < input->count; i++)
		free(input->chunks[i].bytes);
	free(input->chunks);
}

int input_begin_try(struct input *input)
{
	int ends[2];
	if (input->start >= 0)
		lseek(STDIN_FILENO, input->start, SEEK_SET);
	if (!input->records || pipe2(ends, O_CLOEXEC) != 0)
		return -1;
	fcntl(ends[1], F_SETFL, O_NONBLOCK);
	input->pipe = ends[1];
	input->next = input->sent = 0;
	return ends[0];
}

void input_end_try(struct input *input)
{
	if (input->pipe >= 0)
		close(input->pipe);
	input->pipe = -1;
}

/* More is read only when all before it has been passed on, so an endless source takes no more
 * memory than the command reads of it. */
static void record(struct input *input, int64_t elapsed_ms)
{
	static char bytes[64 << 10];
	if (poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) <= 0)
		return;
	ssize_t got = read(STDIN_FILENO, bytes, sizeof bytes);
	if (got <= 0) {
		input->has_ended = got == 0 || (errno != EINTR && errno != EAGAIN);
		if (!input->has_ended)
			return;
	}
	/* The end is an empty chunk, so that it comes at its time too. */
	size_t size = got > 0 ? (size_t)got : 0;
	input->chunks = room_for_next(input->chunks, input->count, sizeof *input->chunks);
	input->chunks[input->count++] =
		(struct input_chunk){elapsed_ms, size, memcpy(allocate(size + 1), bytes, size)};
}

struct pollfd input_feed(struct input *input, int64_t elapsed_ms)
{
	if (input->pipe >= 0 && input->next == input->count && !input->has_ended)
		record(input, elapsed_ms);
	while (input->pipe >= 0 && input->next < input->count) {
		const struct input_chunk *chunk = &input->chunks[input->next];
		if (chunk->due_ms > elapsed_ms)
			return (struct pollfd){.fd = -1};
		ssize_t sent =
			write(input->pipe, chunk->bytes + input->sent, chunk->size - input->sent);
		if (sent < 0 && (errno == EAGAIN || errno == EINTR))
			return (struct pollfd){input->pipe, POLLOUT, 0};
		if (sent <= 0) {
			input_end_try(input);
		} else if ((input->sent += (size_t)sent) == chunk->size) {
			input->next++;
			input->sent = 0;
		}
	}
	return (struct pollfd){input->pipe >= 0 ? STDIN_FILENO : -1, POLLIN, 0};
}
