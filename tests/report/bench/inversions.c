/* Makes six order inversions, and prints the milliseconds that each offending call took. */
#include <pthread.h>
#include <stdio.h>
#include <time.h>

enum { FINDINGS = 6, LEAST_DEPTH = 5 };

extern void (*__start_hops[])(int), (*__stop_hops[])(int);
void next_unit(int left);

static pthread_mutex_t locks[FINDINGS][2], *first, *second;
static double last_ms;

static double now_ms(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

/* Calls through `left` more units, then takes the two locks. */
void next_unit(int left)
{
	static long used;
	if (left > 0) {
		__start_hops[used++ % (__stop_hops - __start_hops)](left - 1);
		return;
	}
	pthread_mutex_lock(first);
	double start = now_ms();
	pthread_mutex_lock(second);
	last_ms = now_ms() - start;
	pthread_mutex_unlock(second);
	pthread_mutex_unlock(first);
}

int main(void)
{
	for (int i = 0; i < FINDINGS; i++) {
		for (int side = 0; side < 2; side++) {
			first = &locks[i][side];
			second = &locks[i][!side];
			next_unit(LEAST_DEPTH + i);
		}
		printf("%.1f%c", last_ms, i + 1 < FINDINGS ? ' ' : '\n');
	}
	return 0;
}
