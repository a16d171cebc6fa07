#include "report/format/escape.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

const char *visible(struct pool *pool, const char *text, size_t most)
{
	if (!*text)
		return "";
	char spelling[SPELLING_SIZE];
	size_t size = sizeof "...";
	const char *end = text;
	for (size_t count = 0; *end && count < most; count++) {
		end = spell_visibly(end, spelling);
		size += strlen(spelling);
	}
	char *result = pool_array(pool, size, 1), *at = result;
	while (text < end) {
		text = spell_visibly(text, spelling);
		at = stpcpy(at, spelling);
	}
	stpcpy(at, *end ? "..." : "");
	return result;
}

size_t character_count(const char *text)
{
	size_t count = 0;
	for (; *text; text++)
		count += !is_utf8_continuation(*text);
	return count;
}

static const char *skip_characters(const char *text, size_t count)
{
	for (; count > 0; count--)
		while (is_utf8_continuation(*++text))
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
