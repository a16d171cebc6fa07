/* OpenMP: locks, nested locks and critical sections, in libgomp and in libomp, from C and Fortran.
 *
 * Nothing is read from a lock. A critical section is known by the variable that the compiler makes
 * for its name. */
#include "preload/base/buffer.h"
#include "preload/base/state_lock.h"
#include "preload/intercept/libraries/families.h"
#include "preload/intercept/libraries/lock_api.h"

static LOCK_TYPE(omp_lock_type, .name = "OpenMP lock", .traits = TRAIT_LAX);
static LOCK_TYPE(omp_nest_lock_type, .name = "OpenMP nested lock",
		 .traits = TRAIT_LAX | TRAIT_REENTRANT | TRAIT_NESTS);
static LOCK_TYPE(omp_critical_type, .name = "OpenMP critical section");

/* GCC passes nothing for the section without a name. The runtime's description stands for it. */
static raw_value unnamed_section(const struct binding *binding)
{
	return (raw_value)binding->api;
}

static void name_the_unnamed(raw_value section)
{
	if (node_peek_address((void *)section) || !checker_enter())
		return;
	struct lock lock = lock_at((void *)section, &omp_critical_type, 0);
	mark_read(&lock);
	if (state_lock()) {
		node_set_name(node_require(&lock), "(unnamed)");
		state_unlock();
	}
	checker_leave();
}

static WRAPPER(wrap_enter_unnamed)
{
	name_the_unnamed(unnamed_section(binding));
	return library_acquire(THIS_CALL, unnamed_section(binding), 0);
}

static WRAPPER(wrap_leave_unnamed)
{
	return library_release(THIS_CALL, unnamed_section(binding));
}

/* Clang passes the source location and the thread's number first. */
static WRAPPER(wrap_enter_third)
{
	return library_acquire(THIS_CALL, c, 0);
}

static WRAPPER(wrap_leave_third)
{
	return library_release(THIS_CALL, c);
}

struct lock_names {
	const char *noun, *language; /* as in omp_set_NOUN, which Fortran ends with "_" */
	char text[48];
};

static const char *name_of(struct lock_names *names, const char *verb, const char *ending)
{
	struct buffer name = buffer_over(names->text, sizeof names->text);
	buffer_print(&name, "omp_%s_%s%s%s", verb, names->noun, ending, names->language);
	return names->text;
}

static void wrap_locks(struct library *library, const struct lock_type *type,
		       struct lock_names names)
{
	real_function *test = redirect_find(library, name_of(&names, "test", ""));
	if (!test)
		return;
	struct lock_api *api = lock_api_keep(
		library,
		(struct lock_api){.type = type, .try_lock = {test}, .try_mask = RETURNS_INT});
	redirect_function(library, name_of(&names, "set", ""), wrap_lock, api, 0);
	redirect_function(library, name_of(&names, "test", ""), wrap_lock, api, CLAIM_TRY);
	redirect_function(library, name_of(&names, "unset", ""), wrap_unlock, api, 0);
	redirect_function(library, name_of(&names, "init", ""), wrap_init, api, 0);
	redirect_function(library, name_of(&names, "init", "_with_hint"), wrap_init, api, 0);
	redirect_function(library, name_of(&names, "destroy", ""), wrap_destroy, api, 0);
}

void openmp_wrap(struct library *library)
{
	/* A library that only has stubs for the lock calls excludes nobody. */
	if (!redirect_find(library, "GOMP_critical_start") &&
	    !redirect_find(library, "__kmpc_critical"))
		return;
	wrap_locks(library, &omp_lock_type, (struct lock_names){"lock", "", ""});
	wrap_locks(library, &omp_lock_type, (struct lock_names){"lock", "_", ""});
	wrap_locks(library, &omp_nest_lock_type, (struct lock_names){"nest_lock", "", ""});
	wrap_locks(library, &omp_nest_lock_type, (struct lock_names){"nest_lock", "_", ""});

	struct lock_api *api = lock_api_keep(
		library, (struct lock_api){.type = &omp_critical_type, .counts_users = true});
	redirect_function(library, "GOMP_critical_start", wrap_enter_unnamed, api, 0);
	redirect_function(library, "GOMP_critical_end", wrap_leave_unnamed, api, 0);
	redirect_function(library, "GOMP_critical_name_start", wrap_lock, api, 0);
	redirect_function(library, "GOMP_critical_name_end", wrap_unlock, api, 0);
	redirect_function(library, "__kmpc_critical", wrap_enter_third, api, 0);
	redirect_function(library, "__kmpc_critical_with_hint", wrap_enter_third, api, 0);
	redirect_function(library, "__kmpc_end_critical", wrap_leave_third, api, 0);
}
