#include "report/hang/steps.h"

#include "common/hang_words.h"
#include "report/base/fields.h"
#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/hang/call_path.h"
#include "report/hang/ranking.h"
#include "report/process/frames.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { STEPS_MOST = 100, TIDS_NAMED_MOST = 8, HOLDERS_SHOWN_MOST = 8, WAIT_WORTH_TELLING_MS = 200 };

/* Threads that share a step. */
struct group {
	struct task_list tasks;
	bool times; /* as in a step_style */
};

static char *subject(const struct task_list *tasks)
{
	if (tasks->count == 1)
		return copy_of("{thread}");
	char *text = formatted("{thread} and %zu more (", tasks->count - 1);
	for (size_t i = 1; i < tasks->count && i <= TIDS_NAMED_MOST; i++) {
		const char *after = i + 1 == tasks->count  ? ")"
				    : i == TIDS_NAMED_MOST ? ", ...)"
							   : ", ";
		char *longer = formatted("%s%d%s", text, tasks->items[i]->thread->tid, after);
		free(text);
		text = longer;
	}
	return text;
}

/* The least of the group's times, or 0 if that is too short to tell. */
static int64_t time_of(const struct group *group)
{
	int64_t least = group->times ? INT64_MAX : 0;
	for (size_t i = 0; i < group->tasks.count; i++) {
		const struct task *task = group->tasks.items[i];
		int64_t own = task->ran ? task->ran : task->waited;
		least = own < least ? own : least;
	}
	return least < WAIT_WORTH_TELLING_MS ? 0 : least;
}

/* `text` begins with {thread} and a verb. `detail` is added to its end. */
static json_t *add_step(struct draft *draft, const struct group *group, const char *text,
			const char *detail)
{
	const struct task *task = group->tasks.items[0];
	const char *verb = text + strlen("{thread} "), *rest = verb + strcspn(verb, " ");
	int length = (int)(rest - verb);
	if (group->tasks.count > 1 && strncmp(verb, "is ", 3) == 0)
		verb = "are", length = 3;
	else if (group->tasks.count > 1 && rest[-1] == 's')
		length--;
	bool timed = (task->thread->wait.timed || task->kernel.timed) && strstr(text, "} waits ");
	char *who = subject(&group->tasks), *time = duration_text(time_of(group));
	char *whole = formatted("%s %.*s%s%s%s%s%s%s", who, length, verb,
				timed ? ", with a time limit," : "", rest, detail,
				time_of(group) ? " (for " : "", time_of(group) ? time : "",
				time_of(group) ? ")" : "");
	json_t *step = draft_step(draft, whole);
	free(whole);
	free(time);
	free(who);

	json_object_set_new(step, "thread",
			    draft_thread(draft, task->process, task->thread->inner_tid));
	json_t *others = json_array();
	for (size_t i = 1; i < group->tasks.count; i++)
		json_array_append_new(others,
				      draft_thread(draft, group->tasks.items[i]->process,
						   group->tasks.items[i]->thread->inner_tid));
	if (group->tasks.count > 1)
		json_object_set(step, "other_threads", others);
	json_decref(others);
	if (timed)
		json_object_set_new(step, "timed", json_true());
	if (time_of(group) && !task->ran)
		json_object_set_new(step, "waited_ms", json_integer(time_of(group)));
	return step;
}

static void add_own_stack(struct draft *draft, json_t *step, const char *label,
			  const struct task *task)
{
	const struct thread *thread = task->thread;
	if (thread->frame_count)
		draft_thread_stack(draft, step, label, task);
	if (thread->frame_count && thread->truncated && !thread->registers.whole)
		draft_remark(draft,
			     "A thread that was not stopped may have a stack that ends early. "
			     "A core file has all of it.");
}

static bool is_initializer(const struct wait *wait)
{
	return wait->type == WAIT_ONCE || wait->type == WAIT_INITIALIZER;
}

static enum hang_step step_for_relock(const struct wait *wait, const struct holder *holder)
{
	if (wait->reentered)
		return HANG_STEP_REENTRY;
	if (is_initializer(wait))
		return HANG_STEP_OWN_INITIALIZER;
	if (wait->any_releases)
		return HANG_STEP_TAKEN_ITSELF;
	if (holder->read != wait->read)
		return wait->read ? HANG_STEP_RELOCK_TO_READ : HANG_STEP_RELOCK_TO_WRITE;
	return wait->timed ? HANG_STEP_TAKEN_ITSELF : HANG_STEP_RELOCK;
}

/* `found` is the holder's task, or NULL if there is no such thread. */
static enum hang_step step_for_holder(const struct task *task, const struct wait *wait,
				      const struct holder *holder, const struct task *found)
{
	if (wait != &task->thread->wait)
		return HANG_STEP_RETAKE;
	if (wait->type == WAIT_JOIN)
		return HANG_STEP_JOIN;
	if (wait->indirect)
		return HANG_STEP_HELD_BEFORE_FORK;
	if (found == task)
		return step_for_relock(wait, holder);
	if (!found)
		return wait->lost_in_fork ? HANG_STEP_HOLDER_LOST_BY_FORK : HANG_STEP_HOLDER_ENDED;
	if (is_initializer(wait))
		return HANG_STEP_INITIALIZER;
	if (wait->behind_writer)
		return HANG_STEP_READ_BEHIND_WAITING_WRITER;
	if (holder->read)
		return HANG_STEP_WRITE_BEHIND_READER;
	return wait->read ? HANG_STEP_READ_BEHIND_WRITER : HANG_STEP_LOCK;
}

static void remark_on_limits(struct draft *draft, const struct wait *wait)
{
	if (wait->readers && !wait->holder_count)
		draft_remark(draft, "A lock counts its readers but does not name them, so a cycle "
				    "through a reader cannot be followed.");
	if (wait->indirect)
		draft_remark(draft,
			     "Of the parent's threads only the one that forked lives on, as the "
			     "main thread. No other can release a lock from before the fork.");
	if (wait->holder && wait->any_releases)
		draft_remark(draft, "The holder shown is the thread that took the lock; another "
				    "thread is allowed to release it.");
}

static json_t *loop_record(const struct thread *thread, const struct wait *wait,
			   const struct holder *holder)
{
	uint64_t pc = thread->frame_count ? thread->frames[thread->caller].pc : 0;
	uint64_t holder_pc = holder && holder->taken.count && !wait->holder_pc
				     ? holder->taken.frames->pc
				     : wait->holder_pc;
	return json_pack("{so so so so}", "address", draft_hex(wait->address), "key",
			 draft_hex(wait->key), "pc", draft_hex(pc), "holder_pc",
			 draft_hex(holder_pc));
}

static json_t *add_lock_step(struct draft *draft, const struct group *group,
			     const struct wait *wait, enum hang_step text, const char *detail)
{
	json_t *step = add_step(draft, group, hang_step_text(text), detail);
	json_object_set_new(step, "relation", json_string("wait"));
	if (wait->type != WAIT_JOIN)
		json_object_set_new(step, "lock",
				    draft_lock(draft, group->tasks.items[0]->process, wait));
	remark_on_limits(draft, wait);
	return step;
}

static void add_taking(struct draft *draft, json_t *step, const struct process_view *process,
		       const struct wait *wait, const struct holder *holder)
{
	struct stack_frame site = {.pc = wait->holder_pc};
	const char *label = is_initializer(wait) ? "started at" : "taken by the holder at";
	if (holder->taken.count || wait->holder_pc)
		draft_stack(draft, step, label, process,
			    holder->taken.count ? &holder->taken : &(struct stack){&site, 1});
	else if (!process->snapshot.watched && !wait->reentered && wait->type != WAIT_STREAM &&
		 wait->type != WAIT_GIL && wait->type != WAIT_LOADER_LOCK)
		draft_remark(draft,
			     "Where a lock was taken is not recorded in it (held by pc 0x0); "
			     "liblockloop records that in a program that loads it.");
}

/* `wait` is the thread's own, or that for the mutex which it must retake. */
static void add_holder_step(struct draft *draft, const struct group *group, const struct wait *wait,
			    const struct holder *holder, bool with_stack)
{
	const struct task *task = group->tasks.items[0];
	const struct task *found = tree_holder(draft->tree, task, holder->tid);
	const struct process_view *process = found ? found->process : task->process;
	json_t *step;
	if (!found && wait->type != WAIT_JOIN && (wait->shared || process->snapshot.partial)) {
		char *detail = formatted(", held by thread %d%s", holder->tid,
					 wait->shared ? ", which is not in this process" : "");
		step = add_lock_step(draft, group, wait, HANG_STEP_LOCK_UNKNOWN, detail);
		free(detail);
	} else {
		step = add_lock_step(draft, group, wait, step_for_holder(task, wait, holder, found),
				     "");
		if (!wait->indirect)
			json_object_set_new(step, "holder",
					    draft_thread(draft, process, holder->tid));
	}
	if (with_stack)
		add_own_stack(draft, step, "waiting at", task);
	if (wait->type == WAIT_JOIN)
		return;
	json_object_set_new(step, "loop", loop_record(task->thread, wait, holder));
	if (!wait->behind_writer)
		add_taking(draft, step, task->process, wait, holder);
}

static void add_holderless_step(struct draft *draft, const struct group *group)
{
	const struct task *task = group->tasks.items[0];
	const struct wait *wait = &task->thread->wait;
	bool is_lock = wait_traits(wait->type)->is_lock;
	enum hang_step text = wait->type == WAIT_JOIN                ? HANG_STEP_JOIN_UNKNOWN
			      : wait->type == WAIT_CONDITION_DESTROY ? HANG_STEP_DESTROY
			      : !is_lock                             ? HANG_STEP_EVENT
			      : wait->lost_in_fork                   ? HANG_STEP_HELD_BEFORE_FORK
			      : wait->over                           ? HANG_STEP_CHANGING_HANDS
								     : HANG_STEP_LOCK_UNKNOWN;
	char *detail = wait->readers ? formatted(", held by %u reader%s", wait->readers,
						 wait->readers == 1 ? "" : "s")
		       : text == HANG_STEP_LOCK_UNKNOWN ? copy_of(", holder unknown")
							: copy_of("");
	json_t *step = add_lock_step(draft, group, wait, text, detail);
	free(detail);
	if (is_lock && wait->address)
		json_object_set_new(step, "loop", loop_record(task->thread, wait, NULL));
	add_own_stack(draft, step, "waiting at", task);
}

static void add_event_step(struct draft *draft, const struct task *task,
			   const struct wait_event *event, enum hang_step text)
{
	if (!event->tid)
		return;
	json_t *step = draft_step(draft, hang_step_text(text));
	json_object_set_new(step, "thread", draft_thread(draft, task->process, event->tid));
	json_object_set_new(step, "lock", draft_lock(draft, task->process, &task->thread->wait));
	draft_stack(draft, step, "at", task->process, &event->stack);
}

static void add_memory_steps(struct draft *draft, const struct group *group)
{
	const struct task *task = group->tasks.items[0];
	const struct wait *wait = &task->thread->wait;
	bool has_holders =
		wait->holder_count && (wait_traits(wait->type)->is_lock || wait->type == WAIT_JOIN);
	for (uint32_t i = 0; has_holders && i < wait->holder_count && i < HOLDERS_SHOWN_MOST; i++)
		add_holder_step(draft, group, wait, &wait->holders[i], i == 0);
	if (!has_holders)
		add_holderless_step(draft, group);
	if (task_retake_holder(task))
		add_holder_step(draft, &(struct group){group->tasks, false}, wait->retake,
				wait->retake->holders, false);
	if (!has_holders)
		add_event_step(draft, task, &wait->taken, HANG_STEP_TOOK_LAST);
	add_event_step(draft, task, &wait->woken,
		       wait->woken.before_wait ? HANG_STEP_SIGNALLED_BEFORE
					       : HANG_STEP_SIGNALLED_SINCE);
}

/* The first process but its own that can end the task's wait, and how many more there are. */
static const struct task *first_peer(const struct tree *tree, const struct task *task, size_t *more)
{
	const struct task *first = NULL;
	const struct pids *peers = &task->peers.direct;
	for (size_t i = 0; i < peers->count && !first; i++)
		if (peers->items[i] != task->process->pid)
			first = process_main_task(tree_process(tree, peers->items[i]));
	*more = peers->count - pids_have(peers, task->process->pid) - (first != NULL);
	return first;
}

static enum hang_step step_for_kernel_wait(const struct task *task, bool has_peer, bool is_own)
{
	switch (task->kernel.type) {
	case KERNEL_READ:
		return has_peer ? HANG_STEP_READ_FROM
		       : is_own ? HANG_STEP_READ_OWN
				: HANG_STEP_READ;
	case KERNEL_WRITE:
		return has_peer ? HANG_STEP_WRITE_TO
		       : is_own ? HANG_STEP_WRITE_OWN
				: HANG_STEP_WRITE;
	case KERNEL_POLL:
		return has_peer ? HANG_STEP_POLL_FROM : HANG_STEP_POLL;
	case KERNEL_FILE_LOCK:
		return has_peer ? HANG_STEP_LOCK
		       : is_own ? HANG_STEP_FILE_LOCK_OWN
				: HANG_STEP_LOCK_UNKNOWN;
	case KERNEL_CHILD:
		return has_peer ? HANG_STEP_CHILD : HANG_STEP_CHILD_UNKNOWN;
	case KERNEL_VFORK:
		return has_peer ? HANG_STEP_VFORK : HANG_STEP_UNINTERRUPTIBLE;
	case KERNEL_OPEN_FIFO:
		return HANG_STEP_OPEN_FIFO;
	case KERNEL_ACCEPT:
		return HANG_STEP_ACCEPT;
	case KERNEL_SIGNAL:
		return HANG_STEP_SIGNAL;
	case KERNEL_SLEEP:
		return HANG_STEP_SLEEPS;
	default:
		break;
	}
	const struct thread *thread = task->thread;
	return thread->uninterruptible ? HANG_STEP_UNINTERRUPTIBLE
	       : task->ran             ? HANG_STEP_SPINS
	       : thread->call.active   ? HANG_STEP_SYSTEM_CALL
	       : thread->running       ? HANG_STEP_RUNS
				       : HANG_STEP_UNKNOWN;
}

static char *kernel_detail(const struct task *task, bool has_peer, size_t more)
{
	const struct kernel_wait *wait = &task->kernel;
	const struct pids *peers = &task->peers.direct;
	bool is_own = pids_have(peers, task->process->pid);
	if (wait->type == KERNEL_POLL && wait->file_count > 1)
		return formatted(", or on %zu more descriptor%s", wait->file_count - 1,
				 wait->file_count == 2 ? "" : "s");
	if (wait->type == KERNEL_SIGNAL || wait->type == KERNEL_POLL)
		return copy_of("");
	if (has_peer && more)
		return formatted(", or %zu more process%s", more, more == 1 ? "" : "es");
	if (has_peer)
		return copy_of(is_own ? ", as does its own process" : "");
	if (more && !is_own)
		return formatted(", which depends on process %d", peers->items[0]);
	return copy_of("");
}

static void add_kernel_step(struct draft *draft, const struct group *group)
{
	const struct task *task = group->tasks.items[0];
	size_t more;
	const struct task *peer = first_peer(draft->tree, task, &more);
	enum hang_step text = step_for_kernel_wait(
		task, peer != NULL, pids_have(&task->peers.direct, task->process->pid));
	char *detail = kernel_detail(task, peer != NULL, more);
	json_t *step = add_step(draft, group, hang_step_text(text), detail);
	free(detail);
	bool has_file = strstr(hang_step_text(text), "{lock}") && task->kernel.name;
	if (has_file)
		json_object_set_new(step, "lock", draft_file(draft, &task->kernel));
	if (peer)
		json_object_set_new(step, "holder",
				    draft_thread(draft, peer->process, peer->thread->inner_tid));
	if (has_file || peer)
		json_object_set_new(step, "relation", json_string("wait"));
	if (peer && has_file && task->kernel.type != KERNEL_FILE_LOCK)
		json_object_set_new(
			step, "holder_verb",
			json_string(text == HANG_STEP_WRITE_TO ? "read by" : "written by"));
	add_own_stack(draft, step, has_file || peer ? "waiting at" : "at", task);
}

static void add_idle_step(struct draft *draft, const struct group *group)
{
	const struct task *task = group->tasks.items[0];
	const struct wait *wait = &task->thread->wait;
	json_t *frames =
		frames_of_thread(&task->process->snapshot, task->thread, draft->symbolizer);
	char *path = call_path_text(frames), *detail = formatted(" in %s", path);
	bool has_lock = wait->type != WAIT_NONE && !wait->idle;
	json_t *step =
		add_step(draft, group,
			 has_lock ? "{thread} is idle on {lock}," : "{thread} is idle", detail);
	if (has_lock)
		json_object_set_new(step, "lock", draft_lock(draft, task->process, wait));
	json_object_set_new(step, "idle", json_true());
	free(detail);
	free(path);
	json_decref(frames);
}

static void remark_on_doubt(struct draft *draft, const struct task *task)
{
	static const char *const reasons[] = {
		[DOUBT_UNSEEN] = "a process that cannot be seen from here may end it",
		[DOUBT_NAMED] = "any process may open the same file by its name",
		[DOUBT_TIMER] = "a timer may be running",
		[DOUBT_HANDLER] = "a signal handler may end it",
	};
	const struct wait *wait = &task->thread->wait;
	enum doubt doubt = task->kernel.type || wait->shared ? task->peers.doubt : DOUBT_NONE;
	if (wait_is_firm(wait) && wait->signal_ends &&
	    task->process->snapshot.catches_signals == YES)
		doubt = DOUBT_HANDLER;
	if (!reasons[doubt] || task->stuck)
		return;
	char *text = formatted("The wait of thread %d is not known to be endless: %s.",
			       task->thread->tid, reasons[doubt]);
	draft_remark(draft, text);
	free(text);
}

void steps_add_cycle(struct draft *draft, const struct task_list *cycle)
{
	for (size_t i = 0; i < cycle->count && i < STEPS_MOST; i++) {
		const struct task *task = cycle->items[i];
		pid_t next = cycle->items[(i + 1) % cycle->count]->thread->inner_tid;
		const struct wait *wait = &task->thread->wait;
		wait = task_retake_holder(task) ? wait->retake : wait;
		struct holder holder = {.tid = next};
		for (uint32_t j = 0; j < wait->holder_count; j++)
			holder = wait->holders[j].tid == next ? wait->holders[j] : holder;
		add_holder_step(draft, &(struct group){.tasks = {&task, 1}}, wait, &holder, true);
	}
	if (cycle->count > STEPS_MOST)
		field_add(draft->record, "omitted_steps", (json_int_t)cycle->count - STEPS_MOST);
}

/* The children of one fork have the same addresses, so a pool of processes is a group too. */
static uint64_t group_key(const struct task *task, bool may_fold)
{
	const struct thread *thread = task->thread;
	const struct wait *wait = &thread->wait;
	uint64_t key = hash_number(hash_byte(HASH_START, may_fold), wait->type);
	key = hash_number(hash_number(key, task->kernel.type), (uint64_t)wait->holder);
	key = hash_byte(hash_byte(key, wait->timed), thread->uninterruptible);
	key = hash_byte(key, task->ran != 0);
	for (size_t i = thread->caller; i < thread->frame_count; i++)
		key = hash_number(key, thread->frames[i].pc);
	for (size_t i = 0; i < thread->script_frame_count; i++)
		key = hash_number(hash_text(key, thread->script_frames[i].function),
				  (uint64_t)thread->script_frames[i].line);
	if (may_fold && wait->type != WAIT_CONDITION && wait->type != WAIT_SEMAPHORE)
		return key;
	key = hash_number(key, task->kernel.file_count ? task->kernel.files->inode : wait->address);
	return task->kernel.type == KERNEL_CHILD ? hash_number(key, task->number) : key;
}

void steps_add_grouped(struct draft *draft, const struct task_list *tasks, struct step_style style)
{
	struct group *groups = allocate((tasks->count + 1) * sizeof *groups);
	bool *may_fold = allocate(tasks->count + 1);
	json_t *places = json_object();
	size_t count = 0;
	for (size_t i = 0; i < tasks->count; i++) {
		const struct task *task = tasks->items[i];
		bool is_idle = i >= style.fold_from && task_may_be_idle(task);
		char *key = formatted("%" PRIx64, group_key(task, is_idle));
		if (!json_object_get(places, key)) {
			may_fold[count] = is_idle;
			json_object_set_new(places, key, json_integer((json_int_t)count++));
		}
		task_list_add(&groups[json_integer_value(json_object_get(places, key))].tasks,
			      task);
		free(key);
		if (i < style.doubts_to && !task->thread->wait.idle)
			remark_on_doubt(draft, task);
	}
	for (size_t i = 0; i < count; i++) {
		const struct wait *wait = &groups[i].tasks.items[0]->thread->wait;
		groups[i].times = style.times;
		if (i >= STEPS_MOST && style.fold_from < SIZE_MAX)
			field_add(draft->record, "omitted_steps", 1);
		else if (may_fold[i] && (wait->idle || groups[i].tasks.count > 1))
			add_idle_step(draft, &groups[i]);
		else if (wait->type != WAIT_NONE)
			add_memory_steps(draft, &groups[i]);
		else
			add_kernel_step(draft, &groups[i]);
		free(groups[i].tasks.items);
	}
	json_decref(places);
	free(may_fold);
	free(groups);
}
