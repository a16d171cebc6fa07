#include "report/format/escape.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { SPELLING_SIZE = sizeof "\\U000e0001" };

static bool is_continuation(char byte)
{
	return ((unsigned char)byte & 0xc0) == 0x80;
}

static size_t decode(const char *text, uint32_t *code)
{
	static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
	unsigned char lead = (unsigned char)*text;
	*code = lead;
	if (lead < 0x80)
		return 1;
	if (lead < 0xc0 || lead > 0xf4)
		return 0;
	size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
	*code &= 0x7fU >> length;
	for (size_t i = 1; i < length; i++) {
		if (!is_continuation(text[i]))
			return 0;
		*code = *code << 6 | ((unsigned char)text[i] & 0x3fU);
	}
	bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
	return *code < least[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

size_t utf8_length(const char *text)
{
	uint32_t code;
	return decode(text, &code);
}

static bool is_hidden(uint32_t code)
{
	static const uint32_t ranges[][2] = {
		{0x00, 0x1f},       /* C0 */
		{0x7f, 0x9f},       /* DEL and C1 */
		{0x061c, 0x061c},   /* Arabic letter mark */
		{0x200b, 0x200b},   /* zero-width space */
		{0x200e, 0x200f},   /* direction marks */
		{0x2028, 0x202e},   /* line separators, bidi embeddings and overrides */
		{0x2060, 0x206f},   /* invisible operators, bidi isolates */
		{0xfeff, 0xfeff},   /* byte order mark */
		{0xfffe, 0xffff},   /* not allowed in XML */
		{0xe0000, 0xe007f}, /* invisible tags */
	};
	for (size_t i = 0; i < sizeof ranges / sizeof *ranges && ranges[i][0] <= code; i++)
		if (code <= ranges[i][1])
			return true;
	return false;
}

/* Spells the first character of `text`, and returns the rest. */
static const char *spell(const char *text, char spelling[SPELLING_SIZE])
{
	uint32_t code;
	size_t length = decode(text, &code);
	if (length && !is_hidden(code)) {
		memcpy(spelling, text, length);
		spelling[length] = '\0';
	} else if (length > 1) {
		snprintf(spelling, SPELLING_SIZE, code > 0xffff ? "\\U%08x" : "\\u%04x", code);
	} else if (*text == '\n' || *text == '\r' || *text == '\t') {
		snprintf(spelling, SPELLING_SIZE, "\\%c",
			 *text == '\n' ? 'n' : (*text == '\r' ? 'r' : 't'));
	} else {
		snprintf(spelling, SPELLING_SIZE, "\\x%02x", (unsigned char)*text);
	}
	return text + (length ? length : 1);
}

void write_visible(FILE *out, const char *text)
{
	char spelling[SPELLING_SIZE];
	while (*text) {
		text = spell(text, spelling);
		fputs(spelling, out);
	}
}

const char *visible(struct pool *pool, const char *text, size_t most)
{
	if (!*text)
		return "";
	char spelling[SPELLING_SIZE];
	size_t size = sizeof "...";
	const char *end = text;
	for (size_t count = 0; *end && count < most; count++) {
		end = spell(end, spelling);
		size += strlen(spelling);
	}
	char *result = pool_array(pool, size, 1), *at = result;
	while (text < end) {
		text = spell(text, spelling);
		at = stpcpy(at, spelling);
	}
	stpcpy(at, *end ? "..." : "");
	return result;
}

size_t character_count(const char *text)
{
	size_t count = 0;
	for (; *text; text++)
		count += !is_continuation(*text);
	return count;
}

static const char *skip_characters(const char *text, size_t count)
{
	for (; count > 0; count--)
		while (is_continuation(*++text))
			continue;
	return text;
}

const char *shortened(struct pool *pool, const char *text, size_t most)
{
	size_t count = character_count(text);
	if (count <= most)
		return text;
	size_t head = (most - 2) / 2, tail = most - 3 - head;
	return pool_text(pool, "%.*s...%s", (int)(skip_characters(text, head) - text), text,
			 skip_characters(text, count - tail));
}

const char *backslashed(struct pool *pool, const char *text, const char *special)
{
	char *result = pool_array(pool, strlen(text) + 1, 2), *end = result;
	for (; *text; text++) {
		if (strchr(special, *text))
			*end++ = '\\';
		*end++ = *text;
	}
	return result;
}

static void write_xml(FILE *out, const char *text)
{
	static const char special[] = "<>&\"'";
	static const char *const entities[] = {"&lt;", "&gt;", "&amp;", "&quot;", "&#39;"};
	for (;; text++) {
		text += fwrite(text, 1, strcspn(text, special), out);
		const char *found = *text ? strchr(special, *text) : NULL;
		if (!found)
			return;
		fputs(entities[found - special], out);
	}
}

void markup(FILE *out, const char *format, ...)
{
	va_list arguments;
	va_start(arguments, format);
	for (; *format; format++) {
		if (*format != '%' || *++format == '%')
			fputc(*format, out);
		else if (*format == 's')
			write_xml(out, va_arg(arguments, const char *));
		else if (*format == 'd')
			fprintf(out, "%d", va_arg(arguments, int));
		else if (*format == 'z' && *++format == 'u')
			fprintf(out, "%zu", va_arg(arguments, size_t));
		else
			abort();
	}
	va_end(arguments);
}
