/* A shared Abseil: Mutex, with its reader and conditional calls, and CondVar.
 *
 * Every build puts these in an inline namespace of its own, so the symbols are known only by what
 * follows it. Later releases spell the methods in lower case, and make some of them inline calls of
 * one common function; whichever the library has are wrapped. */
#include "preload/intercept/libraries/families.h"
#include "preload/intercept/libraries/lock_api.h"

#include <string.h>

static LOCK_TYPE(absl_mutex_type, .name = "absl::Mutex", .state = lock_state_of_word,
		 .traits = TRAIT_LAX | TRAIT_WRITERS_FIRST | TRAIT_RELEASED_UNSEEN);
static LOCK_TYPE(absl_cond_type, .name = "absl::CondVar", .role = ROLE_EVENT);
static LOCK_TYPE(absl_condition_type, .name = "condition of absl::Mutex", .role = ROLE_EVENT);

static const char outer_namespace[] = "_ZN4absl";

static bool is_abseils(const char *name)
{
	return name[0] == '_' && name[1] == 'Z' && name[3] == '4' &&
	       strncmp(name, outer_namespace, sizeof outer_namespace - 1) == 0;
}

/* The symbol of Mutex::Lock, and the length of the namespaces in it; or NULL. */
static const char *find_lock(const struct dynamic *module, size_t *length)
{
	for (uint32_t i = dynamic_first_definition(module), count = dynamic_symbol_count(module);
	     i < count; i++) {
		const char *name = dynamic_name(module, &module->symbols[i]);
		const char *method = module->symbols[i].st_shndx != SHN_UNDEF && is_abseils(name)
					     ? strstr(name, "5Mutex4")
					     : NULL;
		if (method && (strcmp(method, "5Mutex4LockEv") == 0 ||
			       strcmp(method, "5Mutex4lockEv") == 0)) {
			*length = (size_t)(method - name);
			return name;
		}
	}
	return NULL;
}

/* To spare other modules a search, one must be named like Abseil, or show one of Abseil's symbols
 * among its first few. Those are in the order of their hashes, and so a fair sample. */
bool abseil_is_in(const struct dynamic *module)
{
	enum { SAMPLED = 6 };
	bool likely = strncmp(module->soname, "libabs", strlen("libabs")) == 0;
	uint32_t first = dynamic_first_definition(module), count = dynamic_symbol_count(module);
	for (uint32_t i = first; !likely && module->map->l_prev && i < count && i < first + SAMPLED;
	     i++)
		likely = is_abseils(dynamic_name(module, &module->symbols[i]));
	size_t length;
	return likely && find_lock(module, &length);
}

/* In the common functions a KernelTimeout follows. "Never" is 0 in older releases, and all ones in
 * newer ones, where 0 is long past; so 0 is taken for a time limit, which proves less. */
static bool is_timed(const struct binding *binding, raw_value timeout)
{
	return binding->mode & CLAIM_TIMED || (binding->mode & CLAIM_TRY && timeout != UINT64_MAX);
}

static raw_value await(const struct library_call *call, bool timed, bool takes, uint32_t mode)
{
	raw_value mutex = call->arguments[0];
	return library_wait(call, (struct library_wait){
					  .event = lock_at((void *)mutex, &absl_condition_type, 0),
					  .lock = mutex,
					  .timed = timed,
					  .takes = takes,
					  .mode = mode});
}

static WRAPPER(wrap_await)
{
	return await(THIS_CALL, is_timed(binding, c), false, 0);
}

/* The lock is held afterwards, even if the time has run out. */
static WRAPPER(wrap_lock_when)
{
	bool reads = binding->mode & CLAIM_TRY ? !(d & RETURNS_BOOL) : binding->mode & CLAIM_READ;
	return await(THIS_CALL, is_timed(binding, c), true, reads ? CLAIM_READ : 0);
}

static WRAPPER(wrap_cond_wait)
{
	return library_wait(THIS_CALL,
			    (struct library_wait){.event = lock_at((void *)a, &absl_cond_type, 0),
						  .lock = b,
						  .timed = is_timed(binding, c)});
}

static void wrap_waits(struct library *library, struct lock_api *api)
{
	/* For these bindings, CLAIM_TRY marks a common function, whose arguments say the rest. */
	enum { COMMON = CLAIM_TRY, TIMED = CLAIM_TIMED, READ = CLAIM_READ };
	redirect_function(library, "5Mutex8LockWhenE", wrap_lock_when, api, 0);
	redirect_function(library, "5Mutex19LockWhenWithTimeoutE", wrap_lock_when, api, TIMED);
	redirect_function(library, "5Mutex20LockWhenWithDeadlineE", wrap_lock_when, api, TIMED);
	redirect_function(library, "5Mutex14ReaderLockWhenE", wrap_lock_when, api, READ);
	redirect_function(library, "5Mutex25ReaderLockWhenWithTimeoutE", wrap_lock_when, api,
			  READ | TIMED);
	redirect_function(library, "5Mutex26ReaderLockWhenWithDeadlineE", wrap_lock_when, api,
			  READ | TIMED);
	redirect_function(library, "5Mutex14LockWhenCommonE", wrap_lock_when, api, COMMON);

	redirect_function(library, "5Mutex5AwaitE", wrap_await, api, 0);
	redirect_function(library, "5Mutex16AwaitWithTimeoutE", wrap_await, api, TIMED);
	redirect_function(library, "5Mutex17AwaitWithDeadlineE", wrap_await, api, TIMED);
	redirect_function(library, "5Mutex11AwaitCommonE", wrap_await, api, COMMON);

	redirect_function(library, "7CondVar4WaitE", wrap_cond_wait, api, 0);
	redirect_function(library, "7CondVar15WaitWithTimeoutE", wrap_cond_wait, api, TIMED);
	redirect_function(library, "7CondVar16WaitWithDeadlineE", wrap_cond_wait, api, TIMED);
	redirect_function(library, "7CondVar10WaitCommonE", wrap_cond_wait, api, COMMON);
	redirect_function(library, "7CondVar6SignalEv", wrap_signal, NULL, 0);
	redirect_function(library, "7CondVar9SignalAllEv", wrap_broadcast, NULL, 0);
}

static real_function *either(const struct library *library, const char *one, const char *other)
{
	real_function *function = redirect_find(library, one);
	return function ? function : redirect_find(library, other);
}

void abseil_wrap(struct library *library)
{
	library->prefix = find_lock(&library->module, &library->prefix_length);
	/* TryLock would skip Abseil's own order check, and so change what the program does. Once
	 * the destructor is inline, it calls Dtor only in debug builds of the program. */
	struct lock_api *api = lock_api_keep(
		library,
		(struct lock_api){
			.type = &absl_mutex_type,
			.try_lock = {either(library, "5Mutex7TryLockEv", "5Mutex8try_lockEv")},
			.try_mask = RETURNS_BOOL,
			.counts_users = true,
			.ends_unseen = !redirect_find(library, "5MutexD1Ev"),
			.unlock = either(library, "5Mutex6UnlockEv", "5Mutex6unlockEv"),
			.destroy = either(library, "5MutexD1Ev", "5Mutex4DtorEv")});
	redirect_function(library, "5Mutex4LockEv", wrap_lock, api, 0);
	redirect_function(library, "5Mutex4lockEv", wrap_lock, api, 0);
	redirect_function(library, "5Mutex7TryLockEv", wrap_lock, api, CLAIM_TRY);
	redirect_function(library, "5Mutex8try_lockEv", wrap_lock, api, CLAIM_TRY);
	redirect_function(library, "5Mutex6UnlockEv", wrap_unlock, api, 0);
	redirect_function(library, "5Mutex6unlockEv", wrap_unlock, api, 0);
	redirect_function(library, "5Mutex10ReaderLockEv", wrap_lock, api, CLAIM_READ);
	redirect_function(library, "5Mutex11lock_sharedEv", wrap_lock, api, CLAIM_READ);
	redirect_function(library, "5Mutex13ReaderTryLockEv", wrap_lock, api,
			  CLAIM_READ | CLAIM_TRY);
	redirect_function(library, "5Mutex15try_lock_sharedEv", wrap_lock, api,
			  CLAIM_READ | CLAIM_TRY);
	redirect_function(library, "5Mutex12ReaderUnlockEv", wrap_unlock, api, CLAIM_READ);
	redirect_function(library, "5Mutex13unlock_sharedEv", wrap_unlock, api, CLAIM_READ);
	redirect_function(library, "5MutexD1Ev", wrap_destroy, api, 0);
	redirect_function(library, "5MutexD2Ev", wrap_destroy, api, 0);
	redirect_function(library, "5Mutex4DtorEv", wrap_destroy, api, 0);
	wrap_waits(library, api);
}
