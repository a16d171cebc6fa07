#include "report/process/python_waits.h"

#include "report/base/files.h"
#include "report/process/glibc.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>

/* A cond follows, and then its mutex. */
struct gil {
	uint64_t interval; /* microseconds */
	uint64_t last_holder;
	int32_t locked, padding;
	uint64_t switches;
};

enum { COND_SIZE = 48, INTERVAL_MOST = 1000000000 };

static bool is_called_by_python(const struct python *python, const struct thread *thread)
{
	return thread->caller < thread->frame_count &&
	       module_at(python->snapshot, thread->frames[thread->caller].pc) == python->module;
}

void python_identify_gil(const struct python *python, struct thread *thread)
{
	const struct wait *wait = &thread->wait;
	uint64_t address = wait->address - sizeof(struct gil);
	struct gil gil;
	if (wait->type != WAIT_CONDITION || !wait->timed || !wait->retake ||
	    wait->retake->address != wait->address + COND_SIZE ||
	    !is_called_by_python(python, thread) ||
	    !snapshot_read(python->snapshot, address, &gil, sizeof gil) || !gil.interval ||
	    gil.interval > INTERVAL_MOST || (gil.locked != 0 && gil.locked != 1))
		return;
	bool runs_it, changing = wait->retake->holder != 0;
	pid_t holder = python_thread_of(python, gil.last_holder, &runs_it);
	wait_free(&thread->wait);
	/* A program may lend a thread state to another thread, which then holds the GIL in the name
	 * of the first. The waiter must not be taken for its own holder on that evidence. */
	thread->wait = (struct wait){.type = WAIT_GIL,
				     .name = "GIL",
				     .address = address,
				     .key = (uint32_t)gil.locked,
				     .identity = gil.switches,
				     .holder = gil.locked ? holder : 0,
				     .over = !gil.locked || changing,
				     .polls = true,
				     .any_releases = holder == thread->inner_tid && !runs_it};
}

/* The head of an RLock. */
struct rlock {
	uint64_t references, type, semaphore, owner, count;
};

/* The method that waits has its object in a register, or on the stack before the interpreter's. */
static uint64_t find_rlock(const struct python *python, const struct thread *thread)
{
	enum { STACK_SEARCHED = 4096 };
	const struct snapshot *snapshot = python->snapshot;
	uint64_t sp = thread->frames[0].sp;
	for (uint64_t i = 0; i < REGISTERS_MOST + STACK_SEARCHED / 8; i++) {
		uint64_t object = i < REGISTERS_MOST
					  ? thread->registers.raw[i]
					  : snapshot_word(snapshot, sp + 8 * (i - REGISTERS_MOST));
		if (object % 8 == 0 && object &&
		    snapshot_word(snapshot, object + offsetof(struct rlock, semaphore)) ==
			    thread->wait.address &&
		    python_object_is(python, object, "_thread.RLock"))
			return object;
	}
	return 0;
}

/* Only its owner can release an RLock. A handler can still end the main thread's wait by raising an
 * exception; the one for Ctrl-C, which every Python program has, does not count as a way out. */
static bool identify_rlock(const struct python *python, struct thread *thread)
{
	const struct snapshot *snapshot = python->snapshot;
	struct wait *wait = &thread->wait;
	struct rlock lock;
	uint64_t object = python->known ? find_rlock(python, thread) : 0;
	if (!object || !snapshot_read(snapshot, object, &lock, sizeof lock))
		return false;
	snprintf(wait->kind, sizeof wait->kind, "threading.RLock");
	wait->holder = lock.count ? glibc_descriptor_tid(snapshot, lock.owner) : 0;
	if (!wait->holder || wait->holder == thread->inner_tid) {
		wait->holder = 0;
		return true;
	}
	wait->type = WAIT_OTHER_LOCK;
	wait->signal_ends = thread->tid == snapshot->pid &&
			    (snapshot->caught_signals & ~(UINT64_C(1) << (SIGINT - 1))) != 0;
	return true;
}

/* Functions of the standard library that wait on a plain lock for something else. */
static const struct python_wait {
	const char *file, *functions, *kind;
	bool idle;
} python_waits[] = {
	{"threading.py", "Condition.wait*", "threading.Condition", false},
	{"threading.py", "Event.wait", "threading.Event", false},
	{"threading.py", "Semaphore.acquire", "threading.Semaphore", false},
	{"threading.py", "Barrier.*wait Barrier._enter", "threading.Barrier", false},
	{"threading.py", "Thread.join Thread._wait_for_tstate_lock _shutdown", "threading.Thread",
	 false},
	{"queue.py", "Queue.get Queue.put Queue.join", "queue.Queue", false},
	{"_base.py", "Future.result Future.exception wait as_completed",
	 "concurrent.futures.Future", false},
	{"thread.py", "_worker", "ThreadPoolExecutor", true},
};

static const struct python_wait *library_wait_of(const struct script_frame *frame)
{
	for (size_t i = 0; i < sizeof python_waits / sizeof *python_waits; i++)
		if (strcmp(base_name(frame->file), python_waits[i].file) == 0 &&
		    name_matches(python_waits[i].functions, frame->function))
			return &python_waits[i];
	return NULL;
}

void python_identify_lock(const struct python *python, struct thread *thread)
{
	struct wait *wait = &thread->wait;
	if (wait->type != WAIT_SEMAPHORE || wait->shared || !is_called_by_python(python, thread))
		return;
	wait->type = WAIT_PYTHON_LOCK;
	if (identify_rlock(python, thread))
		return;
	for (size_t i = 0; i < thread->script_frame_count; i++) {
		const struct python_wait *row = library_wait_of(&thread->script_frames[i]);
		if (!row)
			break;
		wait->type = WAIT_OTHER_EVENT;
		wait->signal_ends = true;
		wait->address = 0;
		wait->idle = row->idle;
		snprintf(wait->kind, sizeof wait->kind, "%s", row->kind);
		snprintf(wait->call, sizeof wait->call, "%s", thread->script_frames[i].function);
	}
	/* From 3.13 on, the semaphore is the waiter's own, on its stack. */
	if (wait->address - thread->frames[0].sp < 4096)
		wait->address = 0;
}
