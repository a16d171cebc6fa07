/* Reads text in the encodings that editors save. */
#pragma once

#include <stddef.h>

/* Converts a text file in UTF-8, UTF-16 or UTF-32 to a UTF-8 string, for the caller to free. NULL
 * if it is not text. Bytes that are not valid UTF-8 are passed on. */
char *decode_text(const char *bytes, size_t size);
