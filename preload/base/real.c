#include "preload/base/real.h"

#include "preload/base/dynamic.h"

#include <gnu/libc-version.h>

STARTUP_DATA struct real_functions real;
int (*real_clock_gettime)(clockid_t, struct timespec *);

#define REAL_NAME(name) #name "\0"
static const char names[] = REAL_FUNCTIONS(REAL_NAME);
static void *scope = RTLD_NEXT;

void *real_find(const char *name)
{
	return dlsym(scope, name);
}

/* Finds what dlsym(RTLD_NEXT) would, in a third of its time, which was most of start-up's. The C
 * library defines every name, so the search ends among modules that are never unloaded. An indirect
 * function is left for dlsym. */
static void find_in_modules(void)
{
	bool found[sizeof real / sizeof(void *)] = {false}, in_libc = !dynamic_precedes_libc();
	const struct link_map *map = dynamic_module_at(names);
	struct dynamic module;
	while (!in_libc && (map = map->l_next) && dynamic_read(&module, map)) {
		size_t i = 0;
		for (const char *name = names; *name; name += __builtin_strlen(name) + 1, i++) {
			const elf_symbol *symbol = found[i] ? NULL : dynamic_find(&module, name);
			if (symbol && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC)
				((void **)&real)[i] = (void *)dynamic_address(&module, symbol);
			found[i] |= symbol != NULL;
		}
		in_libc = DYNAMIC_DEFINES(&module, "gnu_get_libc_version");
	}
}

bool real_resolve(void)
{
	find_in_modules();
	/* A successful dlsym does not allocate, so an allocator's first lock may lead here. */
	if (!real_find("pthread_mutex_lock"))
		scope = dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD);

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
