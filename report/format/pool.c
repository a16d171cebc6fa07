#include "report/format/pool.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

struct pool_block {
	struct pool_block *next;
	max_align_t data[];
};

void *allocated(void *memory)
{
	if (!memory) {
		fputs("lockloop: out of memory while writing the report\n", stderr);
		exit(2);
	}
	return memory;
}

void *pool_array(struct pool *pool, size_t count, size_t size)
{
	struct pool_block *block = NULL;
	if (count <= (SIZE_MAX - sizeof *block) / size)
		block = calloc(1, sizeof *block + count * size);
	block = allocated(block);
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
