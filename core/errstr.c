#include "core/errstr.h"

#include <errno.h>
#include <lockloop/lock.h>
#include <string.h>

static CORE_THREAD_LOCAL char current[ERRMAX];

/* Copies what fits in `size` bytes with a terminator, and never half a UTF-8 character. `from` has
 * a terminator or at least `size` bytes. */
static void copy_text(char *to, const char *from, size_t size)
{
	size_t length = strnlen(from, size - 1);
	while (length > 0 && (from[length] & 0xc0) == 0x80)
		length--;
	memcpy(to, from, length);
	to[length] = '\0';
}

int core_fail(int number, const char *text)
{
	copy_text(current, text, sizeof current);
	errno = number;
	return -1;
}

int errstr(char *buf, unsigned int size)
{
	if (!buf || !size)
		return core_fail(EINVAL, "bad arg in system call");
	char given[ERRMAX];
	copy_text(given, buf, size < ERRMAX ? size : ERRMAX);
	copy_text(buf, current, size);
	copy_text(current, given, sizeof current);
	return 0;
}

void rerrstr(char *buf, unsigned int size)
{
	if (buf && size)
		copy_text(buf, current, size);
}
