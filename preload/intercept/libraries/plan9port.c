/* plan9port's QLock, RWLock and Rendez, in programs that are linked with its libthread.
 *
 * lib9 makes each of these calls through a pointer, which libthread's main sets just before it
 * first calls pthread_key_create. At that moment bindings take their place. The pointers
 * are named only in the program's full symbol table, so a stripped program keeps its own. */
#include "preload/intercept/libraries/families.h"
#include "preload/intercept/libraries/lock_api.h"

#include <fcntl.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/single_threaded.h>

/* A QLock and an RWLock each begin with a Lock, whose mutex has room for a mark. */
struct plan9port_lock {
	int initialised;
	pthread_mutex_t mutex;
};

#define MARK_OFFSET offsetof(struct plan9port_lock, mutex.__data.__list)

static LOCK_TYPE(port_qlock_type, .name = "QLock", .traits = TRAIT_OWNERLESS,
		 .mark_offset = MARK_OFFSET);
static LOCK_TYPE(port_rwlock_type, .name = "RWLock",
		 .traits = TRAIT_OWNERLESS | TRAIT_WRITERS_FIRST, .mark_offset = MARK_OFFSET);
static LOCK_TYPE(port_rendez_type, .name = "Rendez", .role = ROLE_EVENT);

enum hook { QLOCK, QUNLOCK, WLOCK, WUNLOCK, RLOCK, RUNLOCK, RSLEEP, RWAKEUP, HOOKS };

struct hooks {
	real_function **pointers[HOOKS];
	bool switches_contexts; /* its threads share pthreads, as they did until December 2020 */
};

/* A Lock is made on first use. A QLock in which it lies elsewhere would not show that. */
static bool begins_with_lock(const void *sample)
{
	const struct plan9port_lock *lock = sample;
	return lock->initialised == 1 && !lock->mutex.__data.__lock &&
	       !lock->mutex.__data.__owner && !lock->mutex.__data.__nusers;
}

/* The second argument says whether to wait. */
static WRAPPER(wrap_lock_or_try)
{
	return library_acquire(THIS_CALL, a, binding->mode | ((int)b ? 0 : CLAIM_TRY));
}

/* A Rendez begins with a pointer to its QLock. */
static WRAPPER(wrap_sleep)
{
	return library_wait(THIS_CALL,
			    (struct library_wait){.event = lock_at((void *)a, &port_rendez_type, 0),
						  .lock = *(const raw_value *)a});
}

static WRAPPER(wrap_wakeup)
{
	return library_wake(THIS_CALL, a, (int)b);
}

static void note_symbol(struct hooks *hooks, const elf_symbol *symbol, const char *name,
			uintptr_t bias)
{
	static const char names[HOOKS][10] = {"_qlock", "_qunlock", "_wlock",  "_wunlock",
					      "_rlock", "_runlock", "_rsleep", "_rwakeup"};
	if (symbol->st_shndx == SHN_UNDEF)
		hooks->switches_contexts |=
			strncmp(name, "swapcontext", strlen("swapcontext")) == 0;
	else if (ELF64_ST_TYPE(symbol->st_info) == STT_OBJECT && symbol->st_size == sizeof(void *))
		for (enum hook hook = 0; hook < HOOKS; hook++)
			if (strcmp(name, names[hook]) == 0)
				hooks->pointers[hook] = (real_function **)(bias + symbol->st_value);
}

static bool lies_within(uint64_t offset, uint64_t length, size_t size)
{
	return offset <= size && length <= size - offset;
}

/* Only the global symbols are read. The loader checks none of this, so each bound is checked. */
static void search_file(struct hooks *hooks, const char *file, size_t size, uintptr_t bias)
{
	const ElfW(Ehdr) *header = (const void *)file;
	if (size < sizeof *header || header->e_shoff % sizeof(uint64_t) ||
	    !lies_within(header->e_shoff, header->e_shnum * sizeof(ElfW(Shdr)), size))
		return;
	const ElfW(Shdr) *sections = (const void *)(file + header->e_shoff);
	for (const ElfW(Shdr) *table = sections; table < sections + header->e_shnum; table++) {
		if (table->sh_type != SHT_SYMTAB || table->sh_link >= header->e_shnum)
			continue;
		const ElfW(Shdr) *strings = &sections[table->sh_link];
		if (!lies_within(table->sh_offset, table->sh_size, size) ||
		    !lies_within(strings->sh_offset, strings->sh_size, size) || !strings->sh_size ||
		    table->sh_offset % sizeof(uint64_t) ||
		    file[strings->sh_offset + strings->sh_size - 1])
			return;
		const elf_symbol *symbols = (const void *)(file + table->sh_offset);
		for (size_t i = table->sh_info; i < table->sh_size / sizeof *symbols; i++)
			if (symbols[i].st_name < strings->sh_size)
				note_symbol(hooks, &symbols[i],
					    file + strings->sh_offset + symbols[i].st_name, bias);
	}
}

static void find_hooks(struct hooks *hooks, const struct link_map *program)
{
	long file = SYSTEM(openat, AT_FDCWD, "/proc/self/exe", O_RDONLY | O_CLOEXEC);
	if (file < 0)
		return;
	long size = SYSTEM(lseek, file, 0, SEEK_END);
	long memory = size > 0 ? SYSTEM(mmap, 0, size, PROT_READ, MAP_PRIVATE, file, 0) : -1;
	SYSTEM(close, file);
	if (memory < 0)
		return;
	search_file(hooks, (const char *)memory, (size_t)size, program->l_addr);
	SYSTEM(munmap, memory, size);
}

/* Whether each pointer is there, and leads to a function of the program's. */
static bool are_set(const struct hooks *hooks, const struct link_map *program)
{
	for (enum hook hook = 0; hook < HOOKS; hook++)
		if (!hooks->pointers[hook] ||
		    dynamic_module_at((const void *)hooks->pointers[hook]) != program ||
		    dynamic_module_at((const void *)*hooks->pointers[hook]) != program)
			return false;
	return true;
}

static void swap_hooks(const struct hooks *hooks, const struct link_map *program)
{
	static struct lock_api qlock, rwlock;
	real_function **const *pointers = hooks->pointers;
	qlock = (struct lock_api){.type = &port_qlock_type,
				  .try_lock = {*pointers[QLOCK]},
				  .try_mask = RETURNS_INT,
				  .unlock = *pointers[QUNLOCK],
				  .sample_fits = begins_with_lock};
	rwlock = (struct lock_api){.type = &port_rwlock_type,
				   .try_lock = {*pointers[WLOCK], *pointers[RLOCK]},
				   .try_mask = RETURNS_INT,
				   .unlock = *pointers[WUNLOCK],
				   .sample_fits = begins_with_lock};
	struct binding *bindings[HOOKS];
	for (enum hook hook = 0; hook < HOOKS; hook++)
		if (!(bindings[hook] = binding_take(program)))
			return;
	for (enum hook hook = 0; hook < HOOKS; hook++) {
		struct binding *binding = bindings[hook];
		binding->wrapper = hook == RSLEEP    ? wrap_sleep
				   : hook == RWAKEUP ? wrap_wakeup
				   : hook == QLOCK || hook == WLOCK || hook == RLOCK
					   ? wrap_lock_or_try
					   : wrap_unlock;
		binding->real = *pointers[hook];
		binding->api = hook >= WLOCK && hook <= RUNLOCK ? &rwlock : &qlock;
		binding->mode = hook == RLOCK || hook == RUNLOCK ? CLAIM_READ : 0;
		*pointers[hook] = (real_function *)binding_entry(binding);
	}
}

static NOINLINE void look_for_hooks(const struct link_map *program)
{
	struct hooks hooks = {0};
	if (!settings.checking || settings.options.ignore & IGNORE_PLAN9PORT)
		return;
	find_hooks(&hooks, program);
	if (!are_set(&hooks, program))
		return;
	if (hooks.switches_contexts)
		families_tell_unwatched(program, "plan9port", "its threads are not pthreads");
	else
		swap_hooks(&hooks, program);
}

void plan9port_key_is_made(const void *caller)
{
	static bool has_looked;
	/* libthread has started no thread by then. */
	const struct link_map *module =
		has_looked || !__libc_single_threaded ? NULL : dynamic_module_at(caller);
	if (module && !module->l_prev) {
		has_looked = true;
		look_for_hooks(module);
	}
}
