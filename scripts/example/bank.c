/* A bank with a latent deadlock. The teller takes accounts_lock and then ledger_lock; the auditor
 * takes them the other way round. In this run the two never meet, so it ends well. */
#define _GNU_SOURCE 1
#include <pthread.h>
#include <stdio.h>

static pthread_mutex_t accounts_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t ledger_lock = PTHREAD_MUTEX_INITIALIZER;
static long balance, ledger_total;

static void post_entry(long amount)
{
	pthread_mutex_lock(&ledger_lock);
	ledger_total += amount;
	pthread_mutex_unlock(&ledger_lock);
}

static long read_balance(void)
{
	pthread_mutex_lock(&accounts_lock);
	long amount = balance;
	pthread_mutex_unlock(&accounts_lock);
	return amount;
}

static void *teller(void *unused)
{
	pthread_setname_np(pthread_self(), "teller");
	pthread_mutex_lock(&accounts_lock);
	balance += 100;
	post_entry(100);
	pthread_mutex_unlock(&accounts_lock);
	return unused;
}

static void *auditor(void *unused)
{
	pthread_setname_np(pthread_self(), "auditor");
	pthread_mutex_lock(&ledger_lock);
	puts(read_balance() == ledger_total ? "the books balance" : "the books are wrong");
	pthread_mutex_unlock(&ledger_lock);
	return unused;
}

int main(void)
{
	pthread_t thread;
	pthread_create(&thread, NULL, teller, NULL);
	pthread_join(thread, NULL);
	pthread_create(&thread, NULL, auditor, NULL);
	pthread_join(thread, NULL);
	return 0;
}
