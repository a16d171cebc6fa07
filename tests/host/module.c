/* Built twice, with ENTRY as first_entry and as other_entry, into libraries of one size. */
#include <pthread.h>

#ifndef ENTRY
#define ENTRY first_entry
#endif

void ENTRY(pthread_mutex_t *outer, pthread_mutex_t *inner);
/* The program may define it. */
extern void (*module_hook)(void) __attribute__((weak));

void ENTRY(pthread_mutex_t *outer, pthread_mutex_t *inner)
{
	pthread_mutex_lock(outer);
	pthread_mutex_lock(inner);
	pthread_mutex_unlock(inner);
	pthread_mutex_unlock(outer);
}

__attribute__((constructor, destructor)) static void call_hook(void)
{
	if (&module_hook && module_hook)
		module_hook();
}
