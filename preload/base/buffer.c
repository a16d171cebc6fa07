#include "preload/base/buffer.h"

#include <stdint.h>
#include <string.h>

static const char digits[] = "0123456789abcdef";

struct buffer buffer_over(char *memory, size_t size)
{
	memory[0] = '\0';
	return (struct buffer){.text = memory, .size = size};
}

void buffer_add(struct buffer *buffer, const char *bytes, size_t length)
{
	size_t room = buffer->size - 1 - buffer->length;
	if (length > room) {
		length = room;
		buffer->overflowed = true;
	}
	memcpy(buffer->text + buffer->length, bytes, length);
	buffer->length += length;
	buffer->text[buffer->length] = '\0';
}

void buffer_cut(struct buffer *buffer, size_t length)
{
	buffer->length = length;
	buffer->text[length] = '\0';
	buffer->overflowed = false;
}

static void add_number(struct buffer *buffer, uint64_t number, unsigned base)
{
	char text[20];
	size_t first = sizeof text;
	do
		text[--first] = digits[number % base];
	while (number /= base);
	buffer_add(buffer, text + first, sizeof text - first);
}

void buffer_print_list(struct buffer *buffer, const char *format, va_list arguments)
{
	while (*format) {
		size_t plain = strcspn(format, "%");
		buffer_add(buffer, format, plain);
		format += plain;
		if (!*format)
			break;
		char conversion = *++format;
		if (conversion == 's') {
			const char *text = va_arg(arguments, const char *);
			buffer_add(buffer, text, strlen(text));
		} else if (conversion == 'd') {
			int64_t number = va_arg(arguments, int);
			buffer_add(buffer, "-", number < 0);
			add_number(buffer, (uint64_t)(number < 0 ? -number : number), 10);
		} else if (conversion == 'u') {
			add_number(buffer, va_arg(arguments, unsigned), 10);
		} else if (conversion == 'l') {
			add_number(buffer, va_arg(arguments, uint64_t), *++format == 'x' ? 16 : 10);
		} else {
			buffer_add(buffer, format, 1);
		}
		format++;
	}
}

void buffer_print(struct buffer *buffer, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	buffer_print_list(buffer, format, arguments);
	va_end(arguments);
}

void buffer_add_hex(struct buffer *buffer, const void *bytes, size_t length)
{
	for (const uint8_t *byte = bytes; length-- > 0; byte++)
		buffer_add(buffer, (char[]){digits[*byte >> 4], digits[*byte & 15]}, 2);
}

/* The length of the UTF-8 sequence at `text`; 0 if it is malformed, overlong or a surrogate. */
static size_t sequence_length(const uint8_t *text)
{
	static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
	if (text[0] < 0x80)
		return 1;
	if (text[0] < 0xc0 || text[0] >= 0xf8)
		return 0;
	size_t length = text[0] < 0xe0 ? 2 : text[0] < 0xf0 ? 3 : 4;
	uint32_t point = text[0] & (0x7fU >> length);
	for (size_t i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		point = point << 6 | (text[i] & 0x3fU);
	}
	bool surrogate = point >= 0xd800 && point < 0xe000;
	return point < least[length] || point > 0x10ffff || surrogate ? 0 : length;
}

bool buffer_add_json(struct buffer *buffer, const char *text)
{
	bool faithful = true;
	buffer_add(buffer, "\"", 1);
	while (*text) {
		size_t length = sequence_length((const uint8_t *)text);
		if (length == 0) {
			buffer_print(buffer, "\\ufffd");
			faithful = false;
		} else if ((uint8_t)*text < 0x20 || *text == 0x7f) {
			buffer_print(buffer, "\\u00");
			buffer_add_hex(buffer, text, 1);
		} else {
			buffer_add(buffer, "\\", *text == '"' || *text == '\\');
			buffer_add(buffer, text, length);
		}
		text += length ? length : 1;
	}
	buffer_add(buffer, "\"", 1);
	return faithful;
}

void buffer_add_visible(struct buffer *buffer, const char *text)
{
	for (; *text; text++) {
		if (*text >= ' ' && *text <= '~') {
			buffer_add(buffer, text, 1);
		} else {
			buffer_print(buffer, "\\x");
			buffer_add_hex(buffer, text, 1);
		}
	}
}
