/* Makes six order inversions, and prints the milliseconds that each offending call took. */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <time.h>

enum { FINDINGS = 6, LEAST_DEPTH = 5 };

extern void (*__start_hops[])(int), (*__stop_hops[])(int);
void next_unit(int left);

static void (*take_both)(void);
static bool reversed;
static double last_ms;

static double now_ms(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

/* Each has its own locks and code, or they would be reported as instances of one bug. */
#define INVERSION(name)                                         \
	static void name(void)                                  \
	{                                                       \
		static pthread_mutex_t name##_locks[2];         \
		pthread_mutex_lock(&name##_locks[reversed]);    \
		double start = now_ms();                        \
		pthread_mutex_lock(&name##_locks[!reversed]);   \
		last_ms = now_ms() - start;                     \
		pthread_mutex_unlock(&name##_locks[!reversed]); \
		pthread_mutex_unlock(&name##_locks[reversed]);  \
	}
INVERSION(one)
INVERSION(two)
INVERSION(three)
INVERSION(four)
INVERSION(five)
INVERSION(six)

/* Calls through `left` more units, then takes the two locks. */
void next_unit(int left)
{
	static long used;
	if (left > 0) {
		__start_hops[used++ % (__stop_hops - __start_hops)](left - 1);
		return;
	}
	take_both();
}

int main(void)
{
	static void (*const inversions[FINDINGS])(void) = {one, two, three, four, five, six};
	for (int i = 0; i < FINDINGS; i++) {
		take_both = inversions[i];
		for (int side = 0; side < 2; side++) {
			reversed = side;
			next_unit(LEAST_DEPTH + i);
		}
		printf("%.1f%c", last_ms, i + 1 < FINDINGS ? ' ' : '\n');
	}
	return 0;
}
