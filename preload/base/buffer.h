/* Builds text in memory that the caller provides. The text is always terminated. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

struct buffer {
	char *text;
	size_t length, size;
	bool overflowed; /* something did not fit and was cut */
};

struct buffer buffer_over(char *memory, size_t size);
void buffer_add(struct buffer *buffer, const char *bytes, size_t length);
void buffer_cut(struct buffer *buffer, size_t length);

/* Knows %s, %d, %u, %lu, %lx and %%. */
void buffer_print(struct buffer *buffer, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
void buffer_print_list(struct buffer *buffer, const char *format, va_list arguments);

/* A quoted JSON string. False if bytes that are not UTF-8 had to be replaced. */
bool buffer_add_json(struct buffer *buffer, const char *text);
/* Text that is safe on a terminal: all but printable ASCII is shown as \xNN. */
void buffer_add_visible(struct buffer *buffer, const char *text);
void buffer_add_hex(struct buffer *buffer, const void *bytes, size_t length);
