/* The per-thread error string. */
#pragma once

#include "core/base.h"

/* Sets errno and the error string, and returns -1. */
CORE_HIDDEN int core_fail(int number, const char *text);
