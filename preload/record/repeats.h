/* The bugs that this process has reported, so that each is reported once. Callers hold the state
 * lock unless noted. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The serial number for a new bug; 0 for a known one, which is counted as a repeat. */
uint32_t repeats_admit(uint64_t bug);
/* Counters under any other key, for checks that remember what they have said. */
uint64_t repeats_tally(uint64_t key);
void repeats_add_tally(uint64_t key);

void repeats_set_suppressed(uint64_t bug);
bool repeats_is_suppressed(uint64_t bug);
/* Sends the counts. Takes the state lock itself. */
void repeats_send(void);
/* A child goes on knowing its parent's bugs, but the counts stay with the parent. */
void repeats_forked(void);
