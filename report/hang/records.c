#include "report/hang/records.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/hang/causes.h"
#include "report/hang/steps.h"
#include "report/process/frames.h"
#include "report/process/modules.h"

#include <stdlib.h>

void records_name_waits(struct tree *tree, struct symbolizer *symbolizer)
{
	for (size_t i = 0; i < tree->process_count; i++)
		name_waits(&tree->processes[i]->snapshot, symbolizer);
}

static size_t processes_among(const struct task_list *tasks)
{
	struct pids pids = {0};
	for (size_t i = 0; i < tasks->count; i++)
		pids_add(&pids, tasks->items[i]->process->pid);
	size_t count = pids.count;
	pids_free(&pids);
	return count;
}

static char *deadlock_title(const struct deadlock *deadlock, const struct hang_explanation *words)
{
	size_t processes = processes_among(&deadlock->tasks);
	char *title;
	if (deadlock->shape == DEADLOCK_STANDSTILL && processes > 1)
		title = formatted("deadlock between %zu processes", processes);
	else if (words->title)
		title = copy_of(words->title);
	else if (deadlock->shape == DEADLOCK_STANDSTILL)
		title = copy_of(hang_explain(HANG_CAUSE_STANDSTILL)->title);
	else
		title = formatted(HANG_CYCLE_TITLE, (unsigned)deadlock->tasks.count,
				  processes > 1 ? HANG_SEVERAL_PROCESSES : "");
	if (!words->summary)
		return title;
	char *whole = formatted("%s: %s", title, words->summary);
	free(title);
	return whole;
}

static void add_explanation(struct draft *draft, enum hang_cause cause,
			    const struct task_list *tasks)
{
	const struct hang_explanation *words = hang_explain(cause);
	for (size_t i = 0; i < tasks->count; i++) {
		const struct process_view *process = tasks->items[i]->process;
		if ((cause == HANG_CAUSE_FORK || cause == HANG_CAUSE_FORK_THREADS) &&
		    process->snapshot.fork.count &&
		    tasks->items[i]->thread->wait.type != WAIT_NONE) {
			draft_stack(draft, draft_step(draft, "the process was forked"), "at",
				    process, &process->snapshot.fork);
			break;
		}
	}
	if (words->remark)
		draft_remark(draft, words->remark);
	json_object_set_new(draft->record, "advice", json_string(words->advice));
}

static void remark_on_deadlock(struct draft *draft, const struct deadlock *deadlock)
{
	if (deadlock->behind) {
		char *text = formatted("%zu more thread%s stuck behind this.", deadlock->behind,
				       deadlock->behind == 1 ? " is" : "s are");
		draft_remark(draft, text);
		free(text);
	}
	if (deadlock->shape != DEADLOCK_STANDSTILL)
		return;
	draft_remark(draft, hang_explain(HANG_CAUSE_STANDSTILL)->remark);
	for (size_t i = 0; i < deadlock->tasks.count; i++)
		if (draft->process->snapshot.catches_signals == UNKNOWN &&
		    deadlock->tasks.items[i]->thread->wait.signal_ends)
			draft_remark(draft,
				     "A core file does not say whether the program has a signal "
				     "handler, which could still end such a wait.");
}

json_t *record_of_deadlock(const struct tree *tree, const struct deadlock *deadlock,
			   struct symbolizer *symbolizer)
{
	struct deadlock sorted = {.shape = deadlock->shape};
	for (size_t i = 0; i < deadlock->tasks.count; i++)
		task_list_add(&sorted.tasks, deadlock->tasks.items[i]);
	if (deadlock->shape == DEADLOCK_STANDSTILL)
		ranking_sort_standstill(&sorted.tasks);
	enum hang_cause cause = cause_of_deadlock(tree, &sorted);
	struct draft draft = {.tree = tree,
			      .process = deadlock->tasks.items[0]->process,
			      .symbolizer = symbolizer};
	draft_start(&draft, "deadlock", "error", deadlock_title(deadlock, hang_explain(cause)));
	if (deadlock->shape == DEADLOCK_CYCLE)
		steps_add_cycle(&draft, &sorted.tasks);
	else
		steps_add_grouped(&draft, &sorted.tasks,
				  (struct step_style){.fold_from = SIZE_MAX});
	add_explanation(&draft, cause, &sorted.tasks);
	remark_on_deadlock(&draft, deadlock);
	free(sorted.tasks.items);
	return draft_finish(&draft);
}

/* The title of a proved deadlock says this one by itself. */
static const char *summary_of(enum hang_cause cause)
{
	return cause == HANG_CAUSE_FORK
		       ? "the child of a fork waits for a lock that was held at the fork"
		       : hang_explain(cause)->summary;
}

/* A Go program's threads only run its scheduler. Goroutines that wait for time or input come last.
 */
static void add_goroutines(struct draft *draft, const struct snapshot *snapshot, bool idle)
{
	for (size_t i = 0; i < snapshot->goroutine_count; i++) {
		const struct thread *goroutine = &snapshot->goroutines[i];
		if (goroutine->wait.idle != idle)
			continue;
		char *text =
			formatted("%zu goroutine%s of process %d wait%s on a %s",
				  goroutine->alike + 1, goroutine->alike ? "s" : "", snapshot->pid,
				  goroutine->alike ? "" : "s", wait_kind(&goroutine->wait));
		json_object_set_new(
			draft_step(draft, text), "stacks",
			json_pack("[{ss so}]", "label", "waiting at", "frames",
				  frames_of_thread(snapshot, goroutine, draft->symbolizer)));
		free(text);
	}
}

static void add_goroutines_of_tree(struct draft *draft)
{
	for (int idle = 0; idle < 2; idle++)
		for (size_t i = 0; i < draft->tree->process_count; i++)
			add_goroutines(draft, &draft->tree->processes[i]->snapshot, idle);
}

json_t *record_of_hang(const struct tree *tree, int64_t milliseconds, struct symbolizer *symbolizer)
{
	struct ranking ranking = ranking_of(tree);
	enum hang_cause cause = cause_of_hang(tree, &ranking);
	const char *summary = summary_of(cause);
	struct draft draft = {
		.tree = tree, .process = tree->processes[0], .symbolizer = symbolizer};
	char *time = duration_text(milliseconds);
	draft_start(&draft, "hang", "error",
		    formatted("hang after %s%s%s", time, summary ? ": most likely, " : "",
			      summary ? summary : ""));
	free(time);
	add_goroutines_of_tree(&draft);
	steps_add_grouped(&draft, &ranking.tasks,
			  (struct step_style){ranking.chains, ranking.main_chain, true});
	add_explanation(&draft, cause, &ranking.tasks);
	free(ranking.tasks.items);
	return draft_finish(&draft);
}

json_t *record_of_lock_loop(const struct tree *tree, const struct task *task, uint32_t limit,
			    struct symbolizer *symbolizer)
{
	enum { CHAIN_MOST = 8 };
	struct draft draft = {.tree = tree, .process = task->process, .symbolizer = symbolizer};
	struct task_list chain = {0};
	for (const struct task *it = task; it && chain.count < CHAIN_MOST;
	     it = task_blocker(tree, it)) {
		if (it == task && chain.count)
			break;
		task_list_add(&chain, it);
	}
	draft_start(&draft, "lock-loop", "warning", formatted("lock loop of %u ms", limit));
	steps_add_grouped(&draft, &chain, (struct step_style){.fold_from = SIZE_MAX});
	add_explanation(&draft, HANG_CAUSE_LOCK_LOOP, &chain);
	free(chain.items);
	return draft_finish(&draft);
}

static bool is_waiting(const struct task *task)
{
	return task->thread->wait.type != WAIT_NONE ||
	       (task->peers.direct.count && task->kernel.type != KERNEL_SIGNAL);
}

static char *list_title(const struct tree *tree, bool deadlocked)
{
	size_t count = tree->task_count, waiting = 0;
	for (size_t i = 0; i < count; i++)
		waiting += is_waiting(tree->tasks[i]);
	char *others = tree->process_count > 1
			       ? formatted(", in %zu processes", tree->process_count)
			       : copy_of("");
	char *title = formatted("%s%zu of %zu thread%s waiting%s",
				deadlocked ? "" : "no deadlock found; ", waiting, count,
				count == 1 ? "" : "s", others);
	free(others);
	return title;
}

json_t *record_of_threads(const struct tree *tree, bool deadlocked, bool unfolded,
			  struct symbolizer *symbolizer)
{
	struct ranking ranking = ranking_of(tree);
	struct draft draft = {
		.tree = tree, .process = tree->processes[0], .symbolizer = symbolizer};
	draft_start(&draft, "thread-list", "note", list_title(tree, deadlocked));
	add_goroutines_of_tree(&draft);
	steps_add_grouped(&draft, &ranking.tasks,
			  (struct step_style){unfolded ? SIZE_MAX : ranking.chains,
					      deadlocked ? 0 : ranking.main_chain, true});
	enum hang_cause cause = cause_of_hang(tree, &ranking);
	if (!deadlocked && summary_of(cause)) {
		char *text = formatted("If it is hung, the likeliest cause is that %s.",
				       summary_of(cause));
		draft_remark(&draft, text);
		free(text);
	}
	if (!deadlocked)
		add_explanation(&draft, cause, &ranking.tasks);
	free(ranking.tasks.items);
	return draft_finish(&draft);
}

/* Frees `text`. */
static void add_notice(json_t *records, const struct process_view *process, const char *topic,
		       char *text)
{
	json_t *notice = draft_header(process, "notice");
	json_object_set_new(notice, "topic", json_string(topic));
	json_object_set_new(notice, "text", string_from_bytes(text));
	json_array_append_new(records, notice);
	free(text);
}

static bool is_on_a_stack(const struct snapshot *snapshot, const struct module *module)
{
	for (const struct thread *it = snapshot->threads;
	     it < snapshot->threads + snapshot->thread_count; it++)
		for (size_t i = 0; i < it->frame_count; i++)
			if (it->frames[i].pc >= module->start && it->frames[i].pc < module->end)
				return true;
	return false;
}

static void add_module_notices(json_t *records, const struct process_view *process,
			       const struct module *module)
{
	const struct snapshot *snapshot = &process->snapshot;
	if (module->file == FILE_FOUND || *module->path != '/' || !is_on_a_stack(snapshot, module))
		return;
	if (module->file == FILE_REBUILT)
		add_notice(
			records, process, "missing-binary",
			formatted(
				"%s is deleted or out of reach, so it was read from memory, which "
				"has only its exported names",
				module->path));
	else
		add_notice(
			records, process, "short-stacks",
			formatted("stacks may end early or go astray in %s, which is %s",
				  module->path,
				  module->file == FILE_CHANGED ? "another build here" : "missing"));
}

static void add_process_notices(json_t *records, const struct process_view *process)
{
	const struct snapshot *snapshot = &process->snapshot;
	if (process->refusal && !process->has_exited)
		add_notice(records, process, "ptrace", copy_of(process->refusal));
	if (snapshot->stopped)
		add_notice(
			records, process, "stopped",
			copy_of("the process is stopped by a signal, and stays so until SIGCONT"));
	if (snapshot->partial)
		add_notice(records, process, "thread-list",
			   copy_of("threads kept starting, so some are not shown"));
	for (size_t i = 0; i < snapshot->notice_count; i++)
		add_notice(records, process, snapshot->notices[i].topic,
			   copy_of(snapshot->notices[i].text));
	for (size_t i = 0; i < snapshot->module_count; i++)
		add_module_notices(records, process, &snapshot->modules[i]);
}

void records_add_notices(json_t *records, const struct tree *tree)
{
	for (size_t i = 0; i < tree->process_count; i++)
		add_process_notices(records, tree->processes[i]);
}
