#include "report/run/pace.h"

#include <time.h>

int64_t pace_clock(void)
{
	struct timespec used;
	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
	return used.tv_sec * 1000000 + used.tv_nsec / 1000;
}

void pace_spend(struct pace *pace, int64_t now, int64_t used)
{
	pace->even_at = (pace->even_at > now ? pace->even_at : now) + used / pace->share;
}

int64_t pace_ready_at(const struct pace *pace)
{
	return pace->even_at - pace->savings / pace->share;
}
