/* Learns of each module as it is loaded, and wraps the lock libraries among them.
 *
 * The _init function that every program and shared library gets from crti.o calls __gmon_start__,
 * if some module defines it. That is after all the modules of the same load have been relocated,
 * and before this one's constructors run; in a dlopen, the loader's lock is held already. So dlopen
 * needs no wrapper, and a module that defines no lock family costs a few hash look-ups. */
#include "preload/base/state_lock.h"
#include "preload/events/checker.h"
#include "preload/intercept/libraries/families.h"
#include "preload/record/outbox.h"
#include "preload/state/identity.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>

static bool is_called_back, has_seen_program, has_unmarked_statics;

const char *families_module_name(const struct link_map *module)
{
	const char *path = module->l_name[0] ? module->l_name : program_invocation_name;
	const char *slash = strrchr(path, '/');
	return slash ? slash + 1 : path;
}

void families_tell_unwatched(const struct link_map *module, const char *family, const char *reason)
{
	if (!checker_enter())
		return;
	outbox_notice("library-layout",
		      "the %s locks of %s are not checked, because %s; hangs are still explained",
		      family, families_module_name(module), reason);
	checker_leave();
}

static NOINLINE void wrap(const struct dynamic *module, enum ignored_family family,
			  const char *name, void (*name_functions)(struct library *library))
{
	checker_ensure_started();
	if (!settings.checking || settings.options.ignore & family || !dynamic_precedes_libc())
		return;
	struct library library;
	redirect_begin(&library, module);
	name_functions(&library);
	has_unmarked_statics |= family & (IGNORE_QT | IGNORE_ABSEIL | IGNORE_OPENMP);
	const char *failure = redirect_finish(&library);
	if (failure)
		families_tell_unwatched(module->map, name, failure);
}

/* A static lock with neither a mark nor a destructor, such as a critical section, ends when its
 * module is unloaded. Those of a module that is loaded in the same place are new. */
static NOINLINE void forget_earlier_statics(const struct link_map *map)
{
	struct dl_find_object found;
	if (_dl_find_object(map->l_ld, &found) != 0 || !checker_enter())
		return;
	uintptr_t start = (uintptr_t)found.dlfo_map_start, end = (uintptr_t)found.dlfo_map_end;
	if (state_lock()) {
		for (node_id id = 1; id < lock_graph.vertices.end; id++)
			if ((uintptr_t)node_get(id)->address - start < end - start &&
			    node_get(id)->flags & NODE_UNMARKED)
				node_retire(id);
		state_unlock();
	}
	checker_leave();
}

static void look_at(const struct link_map *map)
{
	struct dynamic module;
	if (!dynamic_read(&module, map))
		return;
	int saved = errno;
	if (has_unmarked_statics && has_seen_program && map->l_prev)
		forget_earlier_statics(map);
	bool is_abseil = abseil_is_in(&module);
	if (DYNAMIC_DEFINES(&module, "g_mutex_lock"))
		wrap(&module, IGNORE_GLIB, "GLib", glib_wrap);
	else if (DYNAMIC_DEFINES(&module, "PyEval_SaveThread"))
		wrap(&module, IGNORE_GIL, "Python", gil_wrap);
	else if (DYNAMIC_DEFINES(&module, "_ZN14QReadWriteLock6unlockEv"))
		wrap(&module, IGNORE_QT, "Qt", qt_wrap);
	else if (DYNAMIC_DEFINES(&module, "omp_set_lock"))
		wrap(&module, IGNORE_OPENMP, "OpenMP", openmp_wrap);
	else if (is_abseil)
		wrap(&module, IGNORE_ABSEIL, "Abseil", abseil_wrap);
	unseen_look_at(&module, is_abseil);
	if (has_seen_program)
		unseen_tell();
	errno = saved;
}

EXPORT void __gmon_start__(void);

void __gmon_start__(void)
{
	const struct link_map *map = dynamic_module_at(__builtin_return_address(0));
	is_called_back = true;
	if (map && map->l_prev && map->l_ld != _DYNAMIC)
		look_at(map);
}

/* The program is looked at here, so that one notice covers all of start-up. One that is built with
 * -pg has a __gmon_start__ of its own, which may take the calls of the other modules too. */
__attribute__((constructor)) static void look_at_program(void)
{
	const struct link_map *program = dynamic_module_at(&has_seen_program);
	while (program->l_prev)
		program = program->l_prev;
	for (const struct link_map *map = program->l_next; map && !is_called_back;
	     map = map->l_next)
		look_at(map);
	has_seen_program = true;
	look_at(program);
}
