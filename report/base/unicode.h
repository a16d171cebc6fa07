/* Checks UTF-8, and spells out the characters that could steer or fool a display. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

enum { SPELLING_SIZE = sizeof "\\U000e0001" };

static inline bool is_utf8_continuation(char byte)
{
	return ((unsigned char)byte & 0xc0) == 0x80;
}

/* The length of the valid UTF-8 sequence at `text`, or 0. */
size_t utf8_length(const char *text);

/* Spells the first character of `text`, and returns the rest. A printable character stays as it
 * is. Controls and bad bytes become \n, \x1b or \u202e. */
const char *spell_visibly(const char *text, char spelling[SPELLING_SIZE]);
/* Writes all of `text` in that way. */
void write_visible(FILE *out, const char *text);
