#include "preload/base/real.h"

#include <gnu/libc-version.h>

struct real_functions real;
int (*real_clock_gettime)(clockid_t, struct timespec *);

static void *scope = RTLD_NEXT;

void *real_find(const char *name)
{
	return dlsym(scope, name);
}

bool real_resolve(void)
{
	/* A successful dlsym does not allocate, so an allocator's first lock may lead here. */
	if (!real_find("pthread_mutex_lock"))
		scope = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);

	static const char names[] =
#define REAL_NAME(name) #name "\0"
		REAL_FUNCTIONS(REAL_NAME);
	void **slot = (void **)&real;
	for (const char *name = names; name < names + sizeof names - 1;
	     name += __builtin_strlen(name) + 1, slot++)
		if (!*slot)
			*slot = real_find(name);
#ifdef __x86_64__
	real.old_cond_init = dlvsym(scope, "pthread_cond_init", "GLIBC_2.2.5");
	real.old_cond_destroy = dlvsym(scope, "pthread_cond_destroy", "GLIBC_2.2.5");
	real.old_cond_wait = dlvsym(scope, "pthread_cond_wait", "GLIBC_2.2.5");
	real.old_cond_timedwait = dlvsym(scope, "pthread_cond_timedwait", "GLIBC_2.2.5");
	real.old_cond_signal = dlvsym(scope, "pthread_cond_signal", "GLIBC_2.2.5");
	real.old_cond_broadcast = dlvsym(scope, "pthread_cond_broadcast", "GLIBC_2.2.5");
#endif
	real_clock_gettime = dlvsym(scope, "clock_gettime", "GLIBC_2.17");
	return scope == RTLD_NEXT;
}

static const void *module_of(void *code)
{
	struct dl_find_object found;
	return _dl_find_object(code, &found) == 0 ? found.dlfo_link_map : NULL;
}

bool real_mutex_is_glibcs(void)
{
	const void *libc = module_of((void *)gnu_get_libc_version());
	return module_of((void *)real.pthread_mutex_lock) == libc &&
	       module_of((void *)real.pthread_mutex_unlock) == libc;
}
