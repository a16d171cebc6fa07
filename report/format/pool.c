#include "report/format/pool.h"

#include "report/base/memory.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

struct pool_block {
	struct pool_block *next;
	max_align_t data[];
};

void *pool_array(struct pool *pool, size_t count, size_t size)
{
	bool fits = count <= (SIZE_MAX - sizeof(struct pool_block)) / size;
	struct pool_block *block = allocate(fits ? sizeof *block + count * size : SIZE_MAX);
	block->next = pool->blocks;
	pool->blocks = block;
	return block->data;
}

char *pool_text(struct pool *pool, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	int length = vsnprintf(NULL, 0, format, arguments);
	va_end(arguments);

	size_t size = length > 0 ? (size_t)length + 1 : 1;
	char *text = pool_array(pool, size, 1);
	va_start(arguments, format);
	vsnprintf(text, size, format, arguments);
	va_end(arguments);
	return text;
}

void pool_free(struct pool *pool)
{
	while (pool->blocks) {
		struct pool_block *block = pool->blocks;
		pool->blocks = block->next;
		free(block);
	}
}

static void require_memory(bool had)
{
	if (!had) {
		fputs("lockloop: out of memory\n", stderr);
		exit(EXIT_TROUBLE);
	}
}

FILE *capture_start(struct capture *capture)
{
	capture->out = open_memstream(&capture->text, &capture->size);
	require_memory(capture->out);
	return capture->out;
}

const char *capture_finish(struct capture *capture, struct pool *pool)
{
	require_memory(fclose(capture->out) == 0 && capture->text);
	const char *text = pool_text(pool, "%s", capture->text);
	free(capture->text);
	return text;
}
