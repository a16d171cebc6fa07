/* What the scenarios in this folder have in common. */
#pragma once

#include "tests/scenarios/harness/scenario.h"

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* What invert() causes, with and without the helper that names frames. */
#define INVERSION WARNING("order-inversion")
#define NAMED_INVERSION INVERSION, STACK("take nest invert")
#define RAW_INVERSION INVERSION, SHOWS("frames have no names")

/* For scenarios that wait for a slice to end: a wait for an event then wakes every 10 ms. */
#define SHORT_SLICES OPTIONS("loop_ms=40")

extern pthread_mutex_t left, right;

/* Takes left and right in both orders. Only its first call in a process is reported. */
void invert(void);
/* A report about another bug than invert()'s. */
void unlock_a_free_mutex(void);
/* Nests two new locks, which needs the checker's shared tables. */
void nest_new_locks(void);

/* Is cancelled or ends in the role; returns whether it was cancelled. */
bool ends_cancelled(void (*role)(void));
/* Plays the role in a thread that glibc starts for a timer, of which the checker knows nothing
 * until it calls a wrapper. */
void spawn_unseen(void (*role)(void));

/* Starts the scenario again in this process, with the environment as it is now. */
__attribute__((noreturn)) void replay(const char *scenario);
bool is_replay(void);

int entries_in(const char *folder);
/* A figure of /proc/self/status, such as "VmRSS:". */
long status_figure(const char *label);
/* A path beside the log, in a folder that is removed afterwards. Valid until the next call. */
const char *scratch(const char *name);
/* How often the text is in the first megabyte of the file. */
int count_in_file(int fd, const char *text);
void *symbol_of(void *library, const char *name);
void *load_library(const char *name, int flags);

#ifdef __cplusplus
}
#endif
