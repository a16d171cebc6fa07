#include "report/process/libc_locks.h"

#include "common/glibc.h"
#include "report/process/code.h"
#include "report/process/glibc.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* A lock, and every function that takes it or leads to one that does by a jump. A thread that has
 * none of them on its stack does not hold it. Leading underscores are ignored. */
struct family {
	const char *kind, *functions;
};

static const struct family families[] = {
	{"malloc lock",
	 "malloc malloc_* calloc realloc reallocarray free free_*sized cfree memalign "
	 "posix_memalign "
	 "aligned_alloc valloc pvalloc mallinfo* mallopt int_malloc int_free* int_realloc "
	 "int_memalign mid_memalign libc_malloc* libc_free libc_calloc* arena_get* Zn[wa]m* "
	 "Zd[la]Pv*"},
	{"time zone lock", "localtime* gmtime* mktime* timegm timelocal ctime* tzset tz_convert"},
	{"syslog lock", "syslog* vsyslog* openlog closelog setlogmask"},
	{"environment lock", "setenv unsetenv putenv clearenv add_to_environ"},
	{"random lock", "rand srand random srandom initstate setstate"},
};

/* Calls that sleep with none of glibc's own locks held. */
static const char harmless_calls[] =
	"*sleep pause *poll *select epoll_*wait* read readv write writev recv* send* accept* wait* "
	"sigsuspend sig*wait* pthread_cond_* pthread_mutex_* pthread_rwlock_* pthread_barrier_wait "
	"pthread_*join* sem_*wait cnd_* mtx_* thrd_join syscall flock fcntl* sched_yield";

#define READ(snapshot, address, object) snapshot_read(snapshot, address, &(object), sizeof(object))

static bool is_one_of(const char *functions, const char *name)
{
	return name_matches(functions, name + strspn(name, "_"));
}

/* Whether frame `depth` is glibc's, and is in one of `functions` or was called as one. */
static bool frame_is_one_of(const struct snapshot *snapshot, const struct thread *thread,
			    size_t depth, const char *functions)
{
	const struct stack_frame *frame = &thread->frames[depth];
	return glibc_has_code_at(snapshot, frame_address(frame)) &&
	       (is_one_of(functions, frame_function(snapshot, frame)) ||
		(depth + 1 < thread->frame_count &&
		 is_one_of(functions, frame_callee(snapshot, frame + 1))));
}

/* The innermost decides, since syslog calls localtime, which calls malloc. */
static const struct family *family_of(const struct snapshot *snapshot, const struct thread *thread)
{
	enum { DEPTH_MOST = 4 };
	for (size_t depth = 1; depth < thread->frame_count && depth < DEPTH_MOST; depth++)
		for (size_t i = 0; i < sizeof families / sizeof *families; i++)
			if (frame_is_one_of(snapshot, thread, depth, families[i].functions))
				return &families[i];
	return NULL;
}

/* The fields of a FILE are part of glibc's public ABI, and its flags begin with a fixed number. */
static bool read_stream(const struct snapshot *snapshot, uint64_t address, FILE *stream)
{
	return snapshot_read(snapshot, address, stream, sizeof(FILE)) &&
	       (uint32_t)stream->_flags >> 16 == 0xfbad;
}

/* False if no stream has that lock. */
static bool find_descriptor(const struct snapshot *snapshot, uint64_t lock, int *fd)
{
	enum { STREAMS_MOST = 1 << 16, VTABLE_SIZE = 8 };
	union {
		FILE stream; /* NOLINT(cert-fio38-c,misc-non-copyable-objects): only its bytes */
	} found;
	/* fopen puts the lock right behind the stream. The standard streams are on the list. */
	uint64_t next = lock - sizeof(FILE) - VTABLE_SIZE;
	if (!read_stream(snapshot, next, &found.stream) || (uintptr_t)found.stream._lock != lock)
		if (!READ(snapshot, glibc_symbol(snapshot, "_IO_list_all"), next))
			return false;
	for (int i = 0; i < STREAMS_MOST && read_stream(snapshot, next, &found.stream); i++) {
		*fd = found.stream._fileno;
		if ((uintptr_t)found.stream._lock == lock)
			return true;
		next = (uintptr_t)found.stream._chain;
	}
	return false;
}

/* A long path loses its beginning. */
static void name_descriptor(const struct snapshot *snapshot, const struct thread *thread, int fd,
			    struct wait *wait)
{
	static const char *const standard[] = {"stdin", "stdout", "stderr"};
	char link[64], path[4096];
	snprintf(link, sizeof link, "/proc/%d/fd/%d", thread->tid, fd);
	int length = snapshot->live ? (int)readlink(link, path, sizeof path) : -1;
	int room = (int)sizeof wait->name - 4, skip = length > room ? length - room : 0;
	if (fd <= STDERR_FILENO)
		snprintf(wait->name, sizeof wait->name, "%s", standard[fd]);
	else if (length > 0)
		snprintf(wait->name, sizeof wait->name, "%s%.*s", skip ? "..." : "",
			 skip ? room : length, path + skip);
	else
		snprintf(wait->name, sizeof wait->name, "descriptor %d", fd);
}

static bool name_stream(const struct snapshot *snapshot, struct thread *thread)
{
	int fd;
	if (!find_descriptor(snapshot, thread->wait.address, &fd))
		return false;
	if (fd >= 0)
		name_descriptor(snapshot, thread, fd, &thread->wait);
	return true;
}

/* The loader's three locks are recursive mutexes in a row. */
static void name_loader_lock(const struct snapshot *snapshot, struct wait *wait)
{
	static const char *const names[] = {"dl_load_lock", "dl_load_write_lock",
					    "dl_load_tls_lock"};
	uint64_t size = snapshot->machine == MACHINE_X86_64 ? 40 : 48;
	size_t before = 0;
	pthread_mutex_t mutex;
	while (before < 2 && READ(snapshot, wait->address - (before + 1) * size, mutex) &&
	       mutex_kind(&mutex) == PTHREAD_MUTEX_RECURSIVE)
		before++;
	wait->type = WAIT_LOADER_LOCK;
	snprintf(wait->name, sizeof wait->name, "%s", names[before]);
}

void libc_locks_name(const struct snapshot *snapshot, struct thread *thread)
{
	struct wait *wait = &thread->wait;
	const struct module *module = module_at(snapshot, wait->address);
	if ((wait->type == WAIT_MUTEX || wait->type == WAIT_LOADER_LOCK) &&
	    module_is_named(module, "ld-linux")) {
		name_loader_lock(snapshot, wait);
	} else if (wait->type == WAIT_STREAM) {
		if (!name_stream(snapshot, thread) && module && module == glibc_module(snapshot) &&
		    thread->frame_count > 1 &&
		    !frame_is_one_of(snapshot, thread, 1, "flockfile *put* *printf* fwrite fflush"))
			snprintf(wait->kind, sizeof wait->kind, "stream list lock");
	} else if (wait->type == WAIT_LIBC_LOCK) {
		const struct family *family = family_of(snapshot, thread);
		/* A stream's lock has no holder for a moment after it is taken. */
		if (name_stream(snapshot, thread))
			snprintf(wait->kind, sizeof wait->kind, "%s",
				 wait_traits(WAIT_STREAM)->name);
		else if (family)
			snprintf(wait->kind, sizeof wait->kind, "%s", family->kind);
	}
}

/* The search for the holder of one lock, from one of its waiters. Frame 0 of a waiter is the
 * function that sleeps, and frame 1 the one that takes the lock. */
struct search {
	const struct snapshot *snapshot;
	uint64_t lock;
	const struct family *family; /* NULL if it is not known what else takes the lock */
	uint64_t sleeper, taker;     /* the starts of those two functions */
};

enum suspicion { CLEARED, POSSIBLE, LIKELY };

static uint64_t function_of(const struct search *search, const struct stack_frame *frame)
{
	return code_function_start(search->snapshot, frame_address(frame));
}

static bool waits_for_it(const struct search *search, const struct thread *thread)
{
	return thread->wait.address == search->lock && wait_is_firm(&thread->wait);
}

/* Whether glibc's frames from `depth` on are those of a harmless call, or the thread's first. */
static bool is_harmless(const struct search *search, const struct thread *thread, size_t depth)
{
	enum { START_FRAMES = 3 };
	return thread->frame_count - depth <=
		       START_FRAMES - (thread->tid != search->snapshot->pid) ||
	       (depth < thread->caller && thread->call.active &&
		frame_is_one_of(search->snapshot, thread, thread->caller - 1, harmless_calls));
}

/* After a jump into glibc and another within it, nothing tells which function was called. */
static bool is_nameless_entry(const struct snapshot *snapshot, const struct thread *thread,
			      size_t depth)
{
	const struct stack_frame *frame = &thread->frames[depth];
	return depth + 1 < thread->frame_count && !glibc_has_code_at(snapshot, frame[1].pc) &&
	       !*frame_function(snapshot, frame) &&
	       !glibc_has_code_at(snapshot, code_call_target(snapshot, frame[1].pc));
}

static enum suspicion suspect_frame(const struct search *search, const struct thread *thread,
				    size_t depth)
{
	const struct snapshot *snapshot = search->snapshot;
	const struct stack_frame *frame = &thread->frames[depth];
	if (frame->signal || !glibc_has_code_at(snapshot, frame_address(frame)))
		return CLEARED;
	if (function_of(search, frame) == search->taker ||
	    (search->family && frame_is_one_of(snapshot, thread, depth, search->family->functions)))
		return LIKELY;
	/* fork takes many of the locks. */
	if (search->family && frame_is_one_of(snapshot, thread, depth, "fork libc_fork"))
		return POSSIBLE;
	if (search->family && !is_nameless_entry(snapshot, thread, depth))
		return CLEARED;
	return is_harmless(search, thread, depth) ? CLEARED : POSSIBLE;
}

/* The frames of a call that waits for the lock do not hold it. Returns the first after them. */
static size_t past_the_wait(const struct search *search, const struct thread *thread, size_t depth)
{
	while (depth < thread->frame_count && !thread->frames[depth].signal &&
	       glibc_has_code_at(search->snapshot, frame_address(&thread->frames[depth])))
		depth++;
	return depth;
}

static enum suspicion suspect_thread(const struct search *search, const struct thread *thread)
{
	bool waits = waits_for_it(search, thread);
	enum suspicion worst = thread->truncated ? POSSIBLE : CLEARED;
	for (size_t depth = waits ? past_the_wait(search, thread, 0) : 0;
	     depth < thread->frame_count; depth++) {
		const struct stack_frame *frame = &thread->frames[depth];
		enum suspicion suspicion;
		if (waits && frame->exact && function_of(search, frame) == search->sleeper) {
			/* It was interrupted as it waited, perhaps just after it got the lock. */
			depth = past_the_wait(search, thread, depth) - 1;
			suspicion = POSSIBLE;
		} else {
			suspicion = suspect_frame(search, thread, depth);
		}
		worst = suspicion > worst ? suspicion : worst;
	}
	return worst;
}

/* The lock is held, and only code of glibc's can hold it. If every thread that could be in such
 * code is asleep on the lock, nobody will release it. If one other thread could, and no waiter, it
 * is that one. */
static const struct thread *find_holder(const struct search *search)
{
	const struct snapshot *snapshot = search->snapshot;
	const struct thread *waiter = NULL, *other = NULL;
	enum suspicion of_waiter = CLEARED, of_other = CLEARED;
	for (const struct thread *it = snapshot->threads;
	     it < snapshot->threads + snapshot->thread_count; it++) {
		enum suspicion suspicion = suspect_thread(search, it);
		if (suspicion == CLEARED)
			continue;
		if (!waits_for_it(search, it)) {
			if (other)
				return NULL;
			other = it;
			of_other = suspicion;
		} else if (suspicion > of_waiter) {
			waiter = it;
			of_waiter = suspicion;
		}
	}
	if (other)
		return of_other == LIKELY && !waiter ? other : NULL;
	return waiter && (of_waiter == LIKELY || (waiter->in_handler && !waiter->truncated))
		       ? waiter
		       : NULL;
}

void libc_locks_find_holders(struct snapshot *snapshot)
{
	struct thread *end = snapshot->threads + snapshot->thread_count;
	for (struct thread *thread = snapshot->threads; thread < end && !snapshot->partial;
	     thread++) {
		const struct wait *wait = &thread->wait;
		if (wait->type != WAIT_LIBC_LOCK || !wait_is_firm(wait) || thread->frame_count < 2)
			continue;
		struct search search = {snapshot, wait->address, family_of(snapshot, thread), 0, 0};
		const struct thread *first = snapshot->threads;
		while (!waits_for_it(&search, first))
			first++;
		search.sleeper = function_of(&search, &thread->frames[0]);
		search.taker = function_of(&search, &thread->frames[1]);
		const struct thread *holder =
			first == thread && search.taker ? find_holder(&search) : NULL;
		for (struct thread *it = thread; holder && it < end; it++) {
			if (waits_for_it(&search, it)) {
				it->wait.holder = holder->inner_tid;
				it->wait.reentered = it == holder && it->in_handler;
			}
		}
	}
}
