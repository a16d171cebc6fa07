/* GLib: GMutex, GRecMutex, GRWLock, GCond and g_once.
 *
 * A GMutex is a futex word and four spare bytes. The other two locks are a pointer to a pthread
 * lock on the heap and eight spare bytes. GLib's init and clear leave the spare bytes alone, so the
 * wrappers erase the mark. libglib calls its own functions directly, so its own locks are unseen.
 */
#include "common/glibc.h"
#include "preload/check/recursion.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/libraries/families.h"
#include "preload/intercept/libraries/lock_api.h"
#include "preload/intercept/once.h"

/* NULL until the lock is first used, and also if its memory has been put to another use. */
static const void *pthread_lock_of(const volatile void *lock, size_t size)
{
	uintptr_t inner = LOAD(*(const volatile uintptr_t *)lock);
	return inner && inner % sizeof(void *) == 0 && memory_is_readable(inner) &&
			       memory_is_readable(inner + size - 1)
		       ? (const void *)inner
		       : NULL;
}

static struct lock_state rec_mutex_state(const volatile void *lock)
{
	const pthread_mutex_t *mutex = pthread_lock_of(lock, sizeof(pthread_mutex_t));
	return mutex ? lock_state_of_mutex(mutex) : (struct lock_state){0};
}

static struct lock_state rw_lock_state(const volatile void *lock)
{
	const pthread_rwlock_t *rwlock = pthread_lock_of(lock, sizeof(pthread_rwlock_t));
	return (struct lock_state){.owner = rwlock ? rwlock_writer(rwlock) : 0};
}

static bool rec_mutex_fits(const void *sample)
{
	return rec_mutex_state(sample).owner == checker.self->info.tid;
}

static bool rw_lock_fits(const void *sample)
{
	return rw_lock_state(sample).owner == checker.self->info.tid;
}

static LOCK_TYPE(g_mutex_type, .name = "GMutex", .state = lock_state_of_word,
		 .traits = TRAIT_LAX | TRAIT_RELEASED_UNSEEN, .short_mark_offset = 4);
static LOCK_TYPE(g_rec_mutex_type, .name = "GRecMutex", .state = rec_mutex_state,
		 .traits = TRAIT_REENTRANT | TRAIT_NESTS, .mark_offset = sizeof(void *));
static LOCK_TYPE(g_rw_lock_type, .name = "GRWLock", .state = rw_lock_state,
		 .traits = TRAIT_REFUSES_RELOCK, .mark_offset = sizeof(void *));
static LOCK_TYPE(g_cond_type, .name = "GCond", .role = ROLE_EVENT);
static LOCK_TYPE(g_once_type, .name = "g_once", .role = ROLE_INITIALIZER);

/* The rare cases have functions of their own, so that the usual one builds no structure. */
static NOINLINE raw_value lock_slowly(raw_value mutex, const struct binding *binding, uintptr_t pc,
				      uintptr_t sp, uintptr_t fp)
{
	return library_acquire_slowly(&(struct library_call){binding, {mutex}, {pc, sp, fp}}, mutex,
				      0);
}

static NOINLINE raw_value unlock_slowly(raw_value mutex, const struct binding *binding,
					uintptr_t pc, uintptr_t sp, uintptr_t fp)
{
	return library_release(&(struct library_call){binding, {mutex}, {pc, sp, fp}}, mutex);
}

static WRAPPER(wrap_mutex_lock)
{
	(void)b, (void)c, (void)d;
	if (LIKELY(library_take_quickly(a, &g_mutex_type, binding->api, 0, CALLER)))
		return 0;
	struct caller caller = CALLER;
	return lock_slowly(a, binding, caller.pc, caller.sp, caller.fp);
}

static WRAPPER(wrap_mutex_unlock)
{
	(void)b, (void)c, (void)d;
	if (LIKELY(library_drop_newest(a))) {
		binding->real(a, 0, 0, 0);
		return (raw_value)checker_leave_fast(0);
	}
	struct caller caller = CALLER;
	return unlock_slowly(a, binding, caller.pc, caller.sp, caller.fp);
}

static WRAPPER(wrap_cond_wait)
{
	return library_wait(THIS_CALL,
			    (struct library_wait){.event = lock_at((void *)a, &g_cond_type, 0),
						  .lock = b,
						  .timed = binding->mode & CLAIM_TIMED});
}

/* Returns the caller's stack. If another thread may be running the initializer, a wait for it is
 * published, and *waits is set. */
INLINE stack_id once_approach(raw_value once, struct caller caller, bool *waits)
{
	struct lock lock = lock_at((void *)once, &g_once_type, 0);
	struct wait *wait =
		users_add(once, 0) ? blocking_begin(WAIT_LOCK, lock, true, caller) : NULL;
	*waits = wait != NULL;
	struct thread *self = wait ? checker.self : checker_enter();
	if (!self)
		return 0;
	stack_id stack = stack_capture(&self->stacks, caller);
	if (!wait) {
		checker_leave();
		return stack;
	}
	mark_read(&wait->claim.lock);
	wait->opaque = wait->watched = true;
	if (self->initializer_count)
		recursion_check_blocked(self);
	blocking_publish();
	return stack;
}

static WRAPPER(wrap_once_enter)
{
	bool waits;
	stack_id stack = once_approach(a, CALLER, &waits);
	raw_value result = binding->real(a, b, c, d);
	if (waits)
		blocking_end(false);
	if (result & RETURNS_INT)
		initializer_begin((void *)a, lock_type_id(&g_once_type), stack);
	else
		users_remove(a, 0);
	return result;
}

static WRAPPER(wrap_once_leave)
{
	initializer_end((void *)a);
	raw_value result = binding->real(a, b, c, d);
	users_remove(a, 0);
	return result;
}

struct once_call {
	raw_value once, function, argument;
	stack_id stack;
	bool waits;
};

static raw_value run_once(struct once_call *call)
{
	if (call->waits)
		blocking_end(false);
	call->waits = false;
	initializer_begin((void *)call->once, lock_type_id(&g_once_type), call->stack);
	raw_value result = ((raw_value(*)(raw_value))call->function)(call->argument);
	initializer_end((void *)call->once);
	return result;
}

static WRAPPER(wrap_once)
{
	struct once_call call = {.once = a, .function = b, .argument = c};
	call.stack = once_approach(a, CALLER, &call.waits);
	raw_value result = binding->real(a, (raw_value)run_once, (raw_value)&call, d);
	if (call.waits)
		blocking_end(false);
	users_remove(a, 0);
	return result;
}

static void wrap_mutex_and_cond(struct library *library)
{
	struct lock_api *api = lock_api_keep(
		library, (struct lock_api){.type = &g_mutex_type,
					   .try_lock = {redirect_find(library, "g_mutex_trylock")},
					   .try_mask = RETURNS_INT,
					   .unlock = redirect_find(library, "g_mutex_unlock"),
					   .destroy = redirect_find(library, "g_mutex_clear")});
	redirect_function(library, "g_mutex_lock", wrap_mutex_lock, api, 0);
	redirect_function(library, "g_mutex_trylock", wrap_lock, api, CLAIM_TRY);
	redirect_function(library, "g_mutex_unlock", wrap_mutex_unlock, api, 0);
	redirect_function(library, "g_mutex_init", wrap_init, api, 0);
	redirect_function(library, "g_mutex_clear", wrap_destroy, api, 0);
	redirect_function(library, "g_mutex_free", wrap_destroy, api, 0);

	redirect_function(library, "g_cond_wait", wrap_cond_wait, api, 0);
	redirect_function(library, "g_cond_wait_until", wrap_cond_wait, api, CLAIM_TIMED);
	redirect_function(library, "g_cond_timed_wait", wrap_cond_wait, api, CLAIM_TIMED);
	redirect_function(library, "g_cond_signal", wrap_signal, NULL, 0);
	redirect_function(library, "g_cond_broadcast", wrap_broadcast, NULL, 0);
	redirect_function(library, "g_cond_clear", wrap_event_life, NULL, 0);
}

static void wrap_rec_mutex(struct library *library)
{
	struct lock_api *api = lock_api_keep(
		library,
		(struct lock_api){.type = &g_rec_mutex_type,
				  .try_lock = {redirect_find(library, "g_rec_mutex_trylock")},
				  .try_mask = RETURNS_INT,
				  .unlock = redirect_find(library, "g_rec_mutex_unlock"),
				  .destroy = redirect_find(library, "g_rec_mutex_clear"),
				  .sample_fits = rec_mutex_fits});
	redirect_function(library, "g_rec_mutex_lock", wrap_lock, api, 0);
	redirect_function(library, "g_rec_mutex_trylock", wrap_lock, api, CLAIM_TRY);
	redirect_function(library, "g_rec_mutex_unlock", wrap_unlock, api, 0);
	redirect_function(library, "g_rec_mutex_init", wrap_init, api, 0);
	redirect_function(library, "g_rec_mutex_clear", wrap_destroy, api, 0);
}

static void wrap_rw_lock(struct library *library)
{
	struct lock_api *api = lock_api_keep(
		library,
		(struct lock_api){.type = &g_rw_lock_type,
				  .try_lock = {redirect_find(library, "g_rw_lock_writer_trylock"),
					       redirect_find(library, "g_rw_lock_reader_trylock")},
				  .try_mask = RETURNS_INT,
				  .unlock = redirect_find(library, "g_rw_lock_writer_unlock"),
				  .destroy = redirect_find(library, "g_rw_lock_clear"),
				  .sample_fits = rw_lock_fits});
	redirect_function(library, "g_rw_lock_writer_lock", wrap_lock, api, 0);
	redirect_function(library, "g_rw_lock_writer_trylock", wrap_lock, api, CLAIM_TRY);
	redirect_function(library, "g_rw_lock_writer_unlock", wrap_unlock, api, 0);
	redirect_function(library, "g_rw_lock_reader_lock", wrap_lock, api, CLAIM_READ);
	redirect_function(library, "g_rw_lock_reader_trylock", wrap_lock, api,
			  CLAIM_READ | CLAIM_TRY);
	redirect_function(library, "g_rw_lock_reader_unlock", wrap_unlock, api, CLAIM_READ);
	redirect_function(library, "g_rw_lock_init", wrap_init, api, 0);
	redirect_function(library, "g_rw_lock_clear", wrap_destroy, api, 0);
}

void glib_wrap(struct library *library)
{
	wrap_mutex_and_cond(library);
	wrap_rec_mutex(library);
	wrap_rw_lock(library);
	redirect_function(library, "g_once_impl", wrap_once, NULL, 0);
	redirect_function(library, "g_once_init_enter", wrap_once_enter, NULL, 0);
	redirect_function(library, "g_once_init_leave", wrap_once_leave, NULL, 0);
	redirect_function(library, "g_once_init_enter_pointer", wrap_once_enter, NULL, 0);
	redirect_function(library, "g_once_init_leave_pointer", wrap_once_leave, NULL, 0);
}
