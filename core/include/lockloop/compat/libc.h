/* As much of Plan 9's <libc.h> as code that uses its locks needs. */
#ifndef LOCKLOOP_COMPAT_LIBC_H
#define LOCKLOOP_COMPAT_LIBC_H

#include "u.h"

#include <lockloop/lock.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static __inline__ void *mallocz(ulong size, int clear)
{
	return clear ? calloc(1, size) : malloc(size);
}

/* Sets the thread's error string. The format is printf's. */
__attribute__((__format__(__printf__, 1, 2))) static __inline__ void werrstr(const char *fmt, ...)
{
	char text[ERRMAX];
	va_list arguments;
	va_start(arguments, fmt);
	vsnprintf(text, sizeof text, fmt, arguments);
	va_end(arguments);
	errstr(text, sizeof text);
}

#endif
