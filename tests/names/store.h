/* For the tests that run programs/store.c under the real library. */
#pragma once

#include "tests/report/support.h"

/* Copies the source into the test's folder if it is not there, and builds it with -g. */
void build_store(const char *output, const char *flags);
/* Runs a command under `lockloop run`, into a new `log`. Returns what was printed. */
const char *record(const char *log, const char *command);
/* A field of the first finding's locks, sorted, with ", " between. */
const char *locks_in(const char *log, const char *field);
