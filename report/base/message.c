#include "report/base/message.h"

#include "report/base/unicode.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool complain(const char *format, ...)
{
	va_list arguments;
	char text[8192];
	va_start(arguments, format);
	vsnprintf(text, sizeof text, format, arguments);
	va_end(arguments);

	show_progress(NULL);
	fputs("lockloop: ", stderr);
	write_visible(stderr, text);
	fputc('\n', stderr);
	fflush(stderr);
	return false;
}

void show_progress(const char *text)
{
	static bool shown;
	if (shown || text)
		fputs("\r\033[K", stderr);
	if (text)
		write_visible(stderr, text);
	fflush(stderr);
	shown = text != NULL;
}

bool wants_color(int fd)
{
	const char *refusal = getenv("NO_COLOR"), *terminal = getenv("TERM");
	return isatty(fd) && !(refusal && *refusal) && !(terminal && strcmp(terminal, "dumb") == 0);
}
