/* Keeps a recurring job within a share of one core, while letting it spend what it has saved. */
#pragma once

#include <stdint.h>

/* Times of day are in milliseconds, and processor time is in microseconds. */
struct pace {
	int64_t share;   /* microseconds earned in each millisecond: 1 is 0.1% of a core */
	int64_t savings; /* the most that can be saved up */
	int64_t even_at; /* when all that has been spent will have been earned; 0 at first */
};

/* The processor time that this process has used. */
int64_t pace_clock(void);
void pace_spend(struct pace *pace, int64_t now, int64_t used);
/* The earliest time for the job's next turn. */
int64_t pace_ready_at(const struct pace *pace);
