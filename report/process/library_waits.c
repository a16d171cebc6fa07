#include "report/process/library_waits.h"

#include "report/base/files.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <stdio.h>
#include <string.h>

enum { DEPTH_MOST = 24 };

enum {
	LOCK = 1 << 0,      /* it has a holder; otherwise it is an event */
	INNER = 1 << 1,     /* other waits are built on it, so its callers may say more */
	ON_GLIBC = 1 << 2,  /* it may sleep on a cond or semaphore of glibc's */
	ELSEWHERE = 1 << 3, /* the word that it sleeps on is not in the object */
	SPINS = 1 << 4,     /* it may wait without sleeping */
	NO_HANDLER = 1 << 5 /* an event that no signal handler would end */
};

struct library_wait {
	const char *kind;
	unsigned traits;
	const char *functions; /* patterns for plain names */
};

/* The first row that matches a function counts. */
static const struct library_wait rows[] = {
	{"std::future", ON_GLIBC,
	 "std::__atomic_futex_unsigned* std::__future_base::_State_base*::wait* "
	 "std::__assoc_sub_state::*wait std::__assoc_sub_state::copy"},
	{"std::latch", 0, "std::latch::*wait"},
	{"std::barrier", 0, "std::barrier::*wait std::__tree_barrier::wait"},
	{"std::counting_semaphore", ON_GLIBC,
	 "std::counting_semaphore::*acquire* std::__atomic_semaphore::_M_*acquire* "
	 "std::__semaphore_*::_M_*acquire*"},
	{"std::atomic", INNER,
	 "std::__detail::__platform_wait* std::__detail::__wait* std::__atomic_wait_address* "
	 "std::__atomic_base::wait std::atomic*::wait std::__libcpp_atomic_wait"},

	{"Rust Mutex", LOCK, "std::sys*::Mutex::lock* parking_lot::raw_mutex::RawMutex::lock*"},
	{"Rust RwLock", LOCK,
	 "std::sys*::RwLock::read* std::sys*::RwLock::write* "
	 "parking_lot::raw_rwlock::RawRwLock::*"},
	{"Rust Once", LOCK, "std::sys*::Once::call std::sync::once::Once::call_inner"},
	{"Rust Barrier", 0, "std::sync::barrier::Barrier::wait"},
	{"Rust Condvar", INNER, "std::sys*::Condvar::wait* parking_lot::condvar::Condvar::wait*"},
	{"Rust channel", ELSEWHERE | INNER,
	 "std::sync::mp[ms]c::*::recv* std::sync::mp[ms]c::*::send* std::sync::mp[ms]c::*::wait* "
	 "crossbeam_channel::*::recv* crossbeam_channel::*::send* crossbeam_channel::*::wait*"},
	{"Rust thread::scope", ELSEWHERE, "std::thread::scoped::scope"},
	{"Rust thread::park", ELSEWHERE | INNER, "std::thread::*park std::thread::*park_timeout"},

	{"OpenMP lock", LOCK | SPINS, "omp_set_lock* omp_set_nest_lock* gomp_set_*lock_*"},
	{"OpenMP critical section", LOCK | SPINS,
	 "GOMP_critical_*start GOMP_atomic_start __kmpc_critical*"},
	{"OpenMP ordered section", ELSEWHERE | SPINS | NO_HANDLER,
	 "GOMP_ordered_start GOMP_doacross_*wait __kmpc_ordered"},
	{"OpenMP task", ELSEWHERE | ON_GLIBC | NO_HANDLER,
	 "GOMP_taskwait* GOMP_taskgroup_end __kmpc_omp_taskwait __kmpc_end_taskgroup"},
	{"OpenMP barrier", ELSEWHERE | ON_GLIBC | NO_HANDLER,
	 "GOMP_barrier* GOMP_parallel* GOMP_loop_end* GOMP_sections_end* GOMP_single_copy_start "
	 "__kmpc_barrier __kmpc_fork_call __kmpc_reduce*"},

	{"tbb::mutex", LOCK | ELSEWHERE, "tbb::*::mutex::lock"},
	{"tbb::rw_mutex", LOCK | ELSEWHERE, "tbb::*::rw_mutex::lock* tbb::*::rw_mutex::upgrade"},
	{"tbb::spin_mutex", LOCK | ELSEWHERE | SPINS, "tbb::*::spin_*mutex::lock*"},
	{"TBB lock", LOCK | ELSEWHERE | INNER, "tbb::*::wait_on_address"},
	{"tbb::concurrent_bounded_queue", ELSEWHERE, "tbb::*::wait_bounded_queue_monitor"},
	{"TBB task", ELSEWHERE | NO_HANDLER,
	 "tbb::*::r1::wait tbb::*::r1::execute_and_wait tbb::*::r1::execute"},

	{"GMutex", LOCK, "g_mutex_lock*"},
	{"GLib bit lock", LOCK, "g_bit_lock g_pointer_bit_lock"},
	{"GCond", INNER, "g_cond_wait*"},
	{"GAsyncQueue", ELSEWHERE, "g_async_queue_*pop*"},
	{"GOnce", LOCK | ELSEWHERE, "g_once_init_enter* g_once_impl"},
	{"GThreadPool", ELSEWHERE, "g_thread_pool_free"},

	{"QMutex", LOCK, "QBasicMutex::lockInternal QMutex::*[lL]ock QRecursiveMutex::*[lL]ock"},
	{"QReadWriteLock", LOCK | ON_GLIBC | ELSEWHERE, "QReadWriteLock::*[lL]ockFor*"},
	{"QSemaphore", ON_GLIBC | INNER, "QSemaphore::*[aA]cquire"},
	{"QWaitCondition", ON_GLIBC | ELSEWHERE | INNER, "QWaitCondition::wait"},
	{"QThread", ON_GLIBC | ELSEWHERE, "QThread::wait"},
	{"QThreadPool", ON_GLIBC | ELSEWHERE, "QThreadPool::waitForDone"},
	{"QFuture", ON_GLIBC | ELSEWHERE, "QFutureInterfaceBase::waitFor*"},
	{"blocking Qt connection", ON_GLIBC | ELSEWHERE,
	 "QMetaObject::activate QMetaObject::invoke*"},

	{"absl::Notification", ELSEWHERE, "absl::*Notification::WaitFor*"},
	{"absl::BlockingCounter", ELSEWHERE, "absl::*BlockingCounter::Wait"},
	{"absl::Barrier", ELSEWHERE, "absl::*Barrier::Block"},
	{"absl::CondVar", ELSEWHERE, "absl::*CondVar::Wait*"},
	{"absl::Condition", ELSEWHERE | INNER, "absl::*Mutex::Await* absl::*Mutex::*LockWhen*"},
	{"absl::Mutex", LOCK | ELSEWHERE | INNER, "absl::*Mutex::*Lock* absl::*Mutex::Block"},

	/* Where the C library's layouts are not the known ones. */
	{"mutex", LOCK | ELSEWHERE, "pthread_mutex_*lock mtx_*lock"},
	{"rwlock", LOCK | ELSEWHERE, "pthread_rwlock_*lock"},
	{"once", LOCK, "pthread_once call_once"},
	{"condition variable", ELSEWHERE | NO_HANDLER,
	 "pthread_cond_*wait cnd_*wait pthread_cond_destroy"},
	{"barrier", ELSEWHERE | NO_HANDLER, "pthread_barrier_wait pthread_barrier_destroy"},
	{"semaphore", 0, "sem_*wait"},
	{"thread", ELSEWHERE | NO_HANDLER, "pthread_*join* thrd_join"},
};

/* Libraries that have threads of their own, and what those wait on when they have no work. */
static const struct runtime {
	const char *modules, *pool;
} runtimes[] = {
	{"libgomp*.so* libomp*.so* libiomp5.so", "OpenMP thread pool"},
	{"libtbb*.so*", "TBB thread pool"},
	{"libglib-2.0.so*", "GThreadPool"},
	{"libQt[56]Core.so*", "QThreadPool"},
	{"libc.so.* ld-*.so* libstdc++.so* libc++.so* libabsl_*.so* libstd-*.so " CHECKER_MODULE
	 "*",
	 NULL},
};

/* The same libraries' code, where it is linked or inlined into the program. */
static const char library_functions[] =
	"std::* core::* tbb::* absl::* Absl* parking_lot* lock_api::* crossbeam* gomp_* __kmp* "
	"syscall _*futex* _*pthread_* _*sem_* _*syscall_c* __timedwait* __wait";

static const struct runtime *runtime_of(const struct snapshot *snapshot,
					const struct stack_frame *frame)
{
	const struct module *module = module_at(snapshot, frame_address(frame));
	for (size_t i = 0; module && i < sizeof runtimes / sizeof *runtimes; i++)
		if (name_matches(runtimes[i].modules, base_name(module->path)))
			return &runtimes[i];
	return NULL;
}

/* libc++ has its names in std::__1. */
static void library_name(const char *function, char name[PLAIN_NAME_SIZE])
{
	symbol_plain_name(function, name);
	if (strncmp(name, "std::__1::", 10) == 0)
		memmove(name + 5, name + 10, strlen(name + 10) + 1);
}

/* `needed` is the traits that the wait, as far as it is known, asks of a row. */
static const struct library_wait *row_for(const char *name, unsigned needed)
{
	for (size_t i = 0; i < sizeof rows / sizeof *rows; i++)
		if (name_matches(rows[i].functions, name))
			return (rows[i].traits & needed) == needed ? &rows[i] : NULL;
	return NULL;
}

struct match {
	const struct library_wait *row;
	size_t caller;
};

/* True if nothing further out can say more. */
static bool try_name(struct match *match, const char *name, unsigned needed, size_t caller)
{
	const struct library_wait *row = row_for(name, needed);
	if (row)
		*match = (struct match){row, caller};
	return row && !(row->traits & INNER);
}

static struct match find_match(const struct snapshot *snapshot, const struct thread *thread,
			       unsigned needed)
{
	struct match match = {0};
	char name[PLAIN_NAME_SIZE];
	for (size_t depth = 0; depth < thread->frame_count && depth < DEPTH_MOST; depth++) {
		const struct stack_frame *frame = &thread->frames[depth];
		if (frame->signal)
			break;
		library_name(frame_callee(snapshot, frame), name);
		if (try_name(&match, name, needed, depth))
			break;
		library_name(frame_function(snapshot, frame), name);
		if (try_name(&match, name, needed, depth + 1))
			break;
		if (depth && match.caller <= depth && !runtime_of(snapshot, frame) &&
		    !name_matches(library_functions, name))
			break;
	}
	return match;
}

/* The pool that the thread belongs to, if it runs none of the program's code. */
static const char *pool_of(const struct snapshot *snapshot, const struct thread *thread)
{
	const char *pool = NULL;
	for (size_t depth = 0; depth < thread->frame_count; depth++) {
		const struct runtime *runtime = runtime_of(snapshot, &thread->frames[depth]);
		if (!runtime)
			return NULL;
		pool = runtime->pool ? runtime->pool : pool;
	}
	return thread->truncated ? NULL : pool;
}

static void set_kind(struct wait *wait, const char *kind)
{
	snprintf(wait->kind, sizeof wait->kind, "%s", kind);
}

static void apply(const struct library_wait *row, struct wait *wait)
{
	set_kind(wait, row->kind);
	if (wait->type == WAIT_NONE)
		wait->spins = wait->doubtful = true;
	if (wait->type == WAIT_NONE || wait->type == WAIT_FUTEX) {
		wait->type = row->traits & LOCK ? WAIT_OTHER_LOCK : WAIT_OTHER_EVENT;
		wait->signal_ends = !(row->traits & (LOCK | NO_HANDLER));
	}
	if (row->traits & ELSEWHERE && !wait->shared)
		wait->address = 0;
}

void library_waits_identify(const struct snapshot *snapshot, struct thread *thread)
{
	struct wait *wait = &thread->wait;
	bool on_glibc = wait->type == WAIT_CONDITION || wait->type == WAIT_SEMAPHORE;
	bool awake = wait->type == WAIT_NONE &&
		     (!thread->call.active || machine_is_napping(snapshot, thread));
	if ((!on_glibc && !awake && wait->type != WAIT_FUTEX) || *wait->kind)
		return;
	struct match match = find_match(snapshot, thread, on_glibc ? ON_GLIBC : awake ? SPINS : 0);
	const char *pool = awake ? NULL : pool_of(snapshot, thread);
	if (pool && !(match.row && match.row->traits & LOCK)) {
		apply(&(struct library_wait){pool, ELSEWHERE | NO_HANDLER, ""}, wait);
		wait->idle = true;
	} else if (match.row) {
		apply(match.row, wait);
		if (match.caller < thread->frame_count && match.caller > thread->caller)
			thread->caller = match.caller;
	}
	/* libstdc++ has atomics of other sizes than a futex's share a table of words. */
	if (!wait->shared && strstr(symbol_name_at(snapshot, wait->address), "__waiter_pool"))
		wait->address = 0;
}

bool library_waits_may_rename(const struct wait *wait)
{
	for (size_t i = 0; i < sizeof rows / sizeof *rows; i++)
		if (strcmp(rows[i].kind, wait->kind) == 0)
			return rows[i].traits & INNER && !wait->holder_count;
	return wait->type == WAIT_FUTEX || wait->type == WAIT_SEMAPHORE;
}

void library_waits_rename(struct wait *wait, const char *const *functions, size_t count)
{
	bool on_futex = wait->type != WAIT_SEMAPHORE && wait->type != WAIT_CONDITION;
	struct match match = {0};
	char name[PLAIN_NAME_SIZE];
	for (size_t i = 0; i < count; i++) {
		library_name(functions[i], name);
		if (*name && !name_matches(library_functions, name) && !row_for(name, 0))
			break;
		if (try_name(&match, name, on_futex ? 0 : ON_GLIBC, i + 1))
			break;
	}
	if (!match.row || strcmp(match.row->kind, wait->kind) == 0)
		return;
	set_kind(wait, match.row->kind);
	library_name(functions[match.caller - 1], name);
	snprintf(wait->call, sizeof wait->call, "%.*s", (int)sizeof wait->call - 1, name);
}
