/* Finds out why the system would not let us look at a process. */
#pragma once

#include <sys/types.h>

/* Why thread `tid` of process `pid` could not be read or traced, and what to do about it. The
 * caller frees the sentence. */
char *refusal_text(pid_t pid, pid_t tid, int error);
