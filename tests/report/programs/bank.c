/* Real lock bugs, for the real library. Each argument names one thing to do. */
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static pthread_mutex_t ledger_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t audit_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t both_hold_one;

static void transfer(pthread_mutex_t *first, pthread_mutex_t *second, pthread_barrier_t *between)
{
	pthread_mutex_lock(first);
	if (between)
		pthread_barrier_wait(between);
	pthread_mutex_lock(second);
	pthread_mutex_unlock(second);
	pthread_mutex_unlock(first);
}

static void *teller(void *between)
{
	transfer(&ledger_lock, &audit_lock, between);
	return NULL;
}

static void *auditor(void *between)
{
	transfer(&audit_lock, &ledger_lock, between);
	return NULL;
}

static void deadlock(void)
{
	pthread_t threads[2];
	pthread_barrier_init(&both_hold_one, NULL, 2);
	pthread_create(&threads[0], NULL, teller, &both_hold_one);
	pthread_create(&threads[1], NULL, auditor, &both_hold_one);
	pthread_join(threads[0], NULL);
}

static void unlock_thrice(void)
{
	static pthread_mutex_t spare_lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
	for (int i = 0; i < 3; i++)
		pthread_mutex_unlock(&spare_lock);
}

int main(int argc, char **argv)
{
	for (int i = 1; i < argc; i++) {
		if (strcmp(argv[i], "teller") == 0)
			teller(NULL);
		if (strcmp(argv[i], "auditor") == 0)
			auditor(NULL);
		if (strcmp(argv[i], "deadlock") == 0)
			deadlock();
		if (strcmp(argv[i], "unlock") == 0)
			unlock_thrice();
		if (strcmp(argv[i], "vanish") == 0 && (unlink(argv[0]) != 0 || chdir("/") != 0))
			return 1;
		if (strcmp(argv[i], "read") == 0)
			getchar();
		if (strcmp(argv[i], "pause") == 0 && write(STDOUT_FILENO, "paused\n", 7) > 0)
			pause();
	}
	return 0;
}
