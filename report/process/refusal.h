#pragma once

#include <sys/types.h>

/* Says why thread `tid` of process `pid` could not be read or traced, and what to do about it. */
void refusal_explain(pid_t pid, pid_t tid, int error);
