/* Tests of what a snapshot says about each thread, apart from any verdict or sentence.
 *
 * A snapshot is described by one line for each thread, such as
 *
 *   mutex "name" in pthread_mutex_lock; ended by holders: self; reentered; at: take main
 *
 * which tests match with patterns, in which '*' stands for anything. A notice is a line too. */
#pragma once

#include "report/process/live.h"
#include "tests/inspect/inspection.h"

char *describe(struct snapshot *snapshot);
/* Looks until the description has each of `parts`, and returns it. */
char *look_until(struct subject subject, enum live_method method, const char *const *parts);
/* The same with a stop and then without. */
char *look_both_ways(struct subject subject, const char *const *parts);
char *describe_core_of(struct subject subject);

/* Starts a subject, looks at it both ways, and ends it. */
char *check_subject(const char *const *argv, const char *const *env, const char *const *parts);

/* Runs a shell command with $1 a file of tests/inspect/programs and $2 the path that is returned.
 * Skips the test unless the shell command `needs` succeeds first. */
const char *compiled(const char *needs, const char *command, const char *source);
