/* What the command tells its user on stderr. */
#pragma once

#include <stdbool.h>

/* Prints "lockloop: ", the text made safe for a terminal, and a newline on stderr. Returns false,
 * for the caller to pass on. */
bool complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Shows a line on stderr that the next one, or a complaint, replaces. NULL removes it. */
void show_progress(const char *text);

/* Whether text for this descriptor should be in colour. */
bool wants_color(int fd);
