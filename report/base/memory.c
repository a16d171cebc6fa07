#include "report/base/memory.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void *checked(void *block)
{
	if (!block) {
		fputs("lockloop: out of memory\n", stderr);
		_exit(EXIT_TROUBLE);
	}
	return block;
}

static void *allocate_json(size_t size)
{
	return checked(malloc(size));
}

void memory_start(void)
{
	json_set_alloc_funcs(allocate_json, free);
}

void *allocate(size_t size)
{
	return checked(calloc(1, size ? size : 1));
}

void *reallocate(void *block, size_t size)
{
	return checked(realloc(block, size ? size : 1));
}

void *room_for_next(void *array, size_t count, size_t item_size)
{
	if (count & (count - 1))
		return array;
	return checked(reallocarray(array, count ? 2 * count : 1, item_size));
}

char *copy_of(const char *text)
{
	return checked(strdup(text));
}

char *formatted(const char *format, ...)
{
	va_list arguments;
	char *text;
	va_start(arguments, format);
	int length = vasprintf(&text, format, arguments);
	va_end(arguments);
	return checked(length < 0 ? NULL : text);
}
