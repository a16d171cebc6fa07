#include "report/suppress/decode.h"

#include "report/base/memory.h"

#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* With no byte order mark, the zero bytes of the first character, which is ASCII, tell. */
static const char *wide_encoding(const char *bytes, size_t size)
{
	if (size < 2)
		return NULL;
	bool little = memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] && !bytes[1]);
	if (little)
		return size >= 4 && !bytes[2] && !bytes[3] ? "UTF-32LE" : "UTF-16LE";
	if (!bytes[0] && !bytes[1])
		return "UTF-32BE";
	return memcmp(bytes, "\xfe\xff", 2) == 0 || !bytes[0] ? "UTF-16BE" : NULL;
}

static char *convert(const char *encoding, const char *bytes, size_t size, char *out, size_t room)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	if (converter == (iconv_t)-1)
		return NULL;
	char *in = (char *)bytes;
	size_t result = iconv(converter, &in, &size, &out, &room);
	iconv_close(converter);
	return result == (size_t)-1 ? NULL : out;
}

char *decode_text(const char *bytes, size_t size)
{
	const char *encoding = wide_encoding(bytes, size);
	char *text = allocate(2 * size + 1);
	const char *end = encoding ? convert(encoding, bytes, size, text, 2 * size)
				   : mempcpy(text, bytes, size);
	if (end == strchr(text, '\0'))
		return text;
	free(text);
	return NULL;
}
