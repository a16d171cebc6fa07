/* Two threads and two locks. BUG in the environment is "none", "inversion" or "deadlock". */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static pthread_mutex_t first_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t second_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t both_hold_one;
static bool meet;

static void take_both(pthread_mutex_t *outer, pthread_mutex_t *inner)
{
	pthread_mutex_lock(outer);
	if (meet)
		pthread_barrier_wait(&both_hold_one);
	pthread_mutex_lock(inner);
	pthread_mutex_unlock(inner);
	pthread_mutex_unlock(outer);
}

static void *forward(void *unused)
{
	take_both(&first_lock, &second_lock);
	return unused;
}

static void *backward(void *unused)
{
	take_both(&second_lock, &first_lock);
	return unused;
}

int main(void)
{
	const char *bug = getenv("BUG");
	if (!bug)
		return 2;
	meet = strcmp(bug, "deadlock") == 0;
	pthread_barrier_init(&both_hold_one, NULL, 2);

	pthread_t one, other;
	pthread_create(&one, NULL, forward, NULL);
	if (!meet)
		pthread_join(one, NULL);
	pthread_create(&other, NULL, strcmp(bug, "none") == 0 ? forward : backward, NULL);
	pthread_join(other, NULL);
	puts("finished");
	return 0;
}
