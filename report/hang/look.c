#include "report/hang/look.h"

#include "report/base/message.h"
#include "report/process/own_locks.h"

#include <unistd.h>

enum { LOOKS_MOST = 5, POLLING_LOOKS = 3, SURVEYS = 4, BETWEEN_LOOKS_US = 31000 };

void look_free(struct look *look)
{
	verdict_free(&look->verdict);
	tree_free(&look->tree);
	look->undecided = false;
}

static void look_once(struct look *look, const struct tree_request *request,
		      const struct look *proof)
{
	struct tree tree = tree_of_processes(request);
	tree_confirm(&tree, &look->tree);
	tree_confirm(&tree, &proof->tree);
	look_free(look);
	look->tree = tree;
	look->verdict = verdict_proved(&look->tree);
	struct verdict suspected = verdict_suspected(&look->tree);
	look->undecided = suspected.count > look->verdict.count;
	verdict_free(&suspected);
}

static bool may_have_missed_a_wait(const struct tree *tree)
{
	for (size_t i = 0; i < tree->process_count; i++) {
		const struct snapshot *snapshot = &tree->processes[i]->snapshot;
		if (!snapshot->unstopped && own_locks_may_poll(snapshot))
			return true;
	}
	return false;
}

static struct look look_until_sure(struct tree_request request, const struct look *proof)
{
	struct look look = {0};
	for (int looks = 1; looks <= LOOKS_MOST; looks++) {
		if (looks > 1)
			usleep(BETWEEN_LOOKS_US);
		look_once(&look, &request, proof);
		if (!look.undecided && look.verdict.count >= proof->verdict.count &&
		    (look.verdict.count || looks >= POLLING_LOOKS ||
		     !may_have_missed_a_wait(&look.tree)))
			break;
		request.whole_system = true;
	}
	return look;
}

struct look look_take(struct tree_request request)
{
	return look_until_sure(request, &(struct look){0});
}

void look_closer(struct look *look, struct tree_request request)
{
	request.whole_system |= look->tree.whole_system;
	struct look closer = look_until_sure(request, look);
	if (closer.verdict.count < look->verdict.count) {
		look_free(&closer);
		return;
	}
	look_free(look);
	*look = closer;
}

void look_deadlocked_pids(const struct look *look, struct pids *pids)
{
	for (size_t i = 0; i < look->verdict.count; i++) {
		const struct task_list *tasks = &look->verdict.deadlocks[i].tasks;
		for (size_t j = 0; j < tasks->count; j++)
			pids_add(pids, tasks->items[j]->process->pid);
	}
}

/* Long enough to tell a thread that spins from one that happens to be running. */
static void survey_for_a_moment(struct survey *survey, const struct tree *tree)
{
	struct pids pids = {0};
	bool has_runner = false;
	for (size_t i = 0; i < tree->process_count; i++)
		pids_add(&pids, tree->processes[i]->pid);
	for (size_t i = 0; i < tree->task_count; i++)
		has_runner |= tree->tasks[i]->thread->running;
	for (int i = 0; i < (has_runner ? SURVEYS : 1); i++) {
		if (i > 0)
			usleep(BETWEEN_LOOKS_US);
		survey_update(survey, &pids, false);
	}
	pids_free(&pids);
}

/* Waits between processes are proved without a stop, which would make their threads run. Then the
 * process and its descendants are stopped, but no other that is not deadlocked. */
bool look_at_process(pid_t pid, struct look *look)
{
	struct pids target = {0}, stop = {0};
	struct survey survey = {0};
	const struct tree *tree = &look->tree;
	pids_add(&target, pid);
	struct tree_request request = {
		.pids = &target, .family = &target, .whole_system = true, .follow = true};
	*look = look_take(request);
	if (tree->processes[0]->snapshot.thread_count) {
		survey_for_a_moment(&survey, tree);
		pids_add(&stop, pid);
		for (size_t i = 0; i < tree->process_count; i++)
			if (tree_descends_from(tree, tree->processes[i], tree->processes[0]->pid))
				pids_add(&stop, tree->processes[i]->pid);
		look_deadlocked_pids(look, &stop);
		request.stop = &stop;
		look_closer(look, request);
		tree_add_times(&look->tree, &survey);
	}
	survey_free(&survey);
	pids_free(&stop);
	pids_free(&target);
	return !tree->processes[0]->refusal || complain("%s", tree->processes[0]->refusal);
}

bool look_at_core(const struct core_request *core, struct look *look)
{
	if (!tree_of_core(core, &look->tree))
		return false;
	look->verdict = verdict_proved(&look->tree);
	return true;
}
