/* Reads the steps of an inversion in terms that are the same in every process that runs one build.
 * common/confirm.h defines a place. */
#pragma once

#include <jansson.h>
#include <stdint.h>

/* These take a frame, or a lock's "location". They give 0 if it is in no module. */
uint64_t place_module(const json_t *where);
uint64_t place_of(const json_t *where);

/* The lock that a step names in `field`, which is "lock" or "held"; NULL if there is none. */
json_t *step_lock(const json_t *record, const json_t *step, const char *field);
/* The frames where that lock was taken, or NULL. */
json_t *step_frames(const json_t *step, const char *field);
/* 0 unless the lock is static. */
uint64_t place_of_lock(const json_t *lock);
/* A hash of both stacks of a step. */
uint64_t step_site(const json_t *step);
