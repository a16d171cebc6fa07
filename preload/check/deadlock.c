/* Other threads change what they hold while it is being read, so a cycle counts only if a second
 * reading finds every thread of it in the very same wait. Each was then blocked while its held
 * locks were read, and holds what the one before it wants.
 *
 * Two kinds of edge rest on more than held locks: a reader behind a waiting writer, and a lock that
 * another process holds. For those the waiter must also sleep a whole slice in vain in between. */
#include "preload/check/deadlock.h"

#include "common/hang_words.h"
#include "preload/base/settings.h"
#include "preload/check/wait_graph.h"
#include "preload/record/outbox.h"
#include "preload/state/foreign.h"

/* Of several processes in a cycle, the lowest reports. The others wait this long for it, and it
 * stays this long for them to see that it has. */
#define COURTESY (150 * MILLISECOND)

/* What is known of the cycle that the calling thread is on. */
struct cycle {
	const struct wait_graph *graph;
	uint64_t signature;
	int64_t unmet_since; /* the earliest among the waiters that must sleep in vain */
	int32_t lowest_pid;
	bool crosses_processes, reported;
};

static struct party *party_on(const struct wait_graph *graph, uint32_t place)
{
	return &graph->parties[graph->cycle[place]];
}

static struct cycle sum_up(const struct wait_graph *graph)
{
	struct cycle cycle = {.graph = graph, .unmet_since = INT64_MAX, .lowest_pid = settings.pid};
	for (uint32_t i = 0; i < graph->cycle_length; i++) {
		const struct party *party = party_on(graph, i);
		const struct blocker *blocker = wait_graph_blocker(graph, i);
		cycle.signature +=
			mix_bits((uint64_t)party->thread->info.tid << 32 | party->wait.sequence);
		cycle.crosses_processes |= party->thread->foreign;
		cycle.reported |= party->wait.reported;
		if (party->thread->info.pid < cycle.lowest_pid)
			cycle.lowest_pid = party->thread->info.pid;
		bool doubtful = blocker->how == BLOCKS_BY_QUEUEING || blocker->thread->foreign ||
				party->thread->foreign;
		if (doubtful && party->wait.unmet_since < cycle.unmet_since)
			cycle.unmet_since = party->wait.unmet_since;
	}
	return cycle;
}

static enum hang_cause cause_of(const struct wait_graph *graph)
{
	enum hang_cause cause = HANG_CAUSE_LOCK_CYCLE;
	for (uint32_t i = 0; i < graph->cycle_length; i++) {
		const struct lock *lock = wait_needed_lock(&party_on(graph, i)->wait);
		if (wait_graph_blocker(graph, i)->how == BLOCKS_BY_QUEUEING &&
		    graph->cycle_length == 2)
			return HANG_CAUSE_READ_TWICE;
		if (!lock || lock_role(lock) != ROLE_LOCK)
			cause = HANG_CAUSE_MIXED_CYCLE;
	}
	return cause;
}

static void report(struct thread *self, const struct cycle *cycle)
{
	const struct wait_graph *graph = cycle->graph;
	struct bug_parts bug = {0};
	for (uint32_t i = 0; i < graph->cycle_length; i++) {
		struct party *party = party_on(graph, i);
		const struct blocker *blocker = wait_graph_blocker(graph, i);
		bug_add(&bug, thread_stack(party->thread, party->wait.claim.stack),
			thread_stack(blocker->thread, blocker->claim.stack));
		if (lock_role(&party->wait.claim.lock) != ROLE_HIDDEN)
			STORE(party->thread->wait.reported, true);
		if (!party->thread->foreign)
			wait_read_state(&party->wait);
	}
	struct finding *finding = finding_open(KIND_DEADLOCK, SEVERITY_ERROR, bug.sum,
					       hang_explain(cause_of(graph))->advice);
	if (finding)
		finding_title(finding, HANG_CYCLE_TITLE, graph->cycle_length,
			      cycle->crosses_processes ? HANG_SEVERAL_PROCESSES : "");
	for (uint32_t i = 0; finding && i < graph->cycle_length; i++)
		blockers_describe(finding, party_on(graph, i)->thread, &party_on(graph, i)->wait,
				  wait_graph_blocker(graph, i));
	self->wait.reported = true;
	outbox_deadlocked(cycle->crosses_processes ? COURTESY : 0);
}

static enum deadlock_verdict confirm(struct thread *self, const struct cycle *cycle)
{
	struct suspicion *suspicion = &self->wait.cycle;
	if (cycle->reported) {
		self->wait.reported = true;
		if (cycle->crosses_processes)
			outbox_deadlocked(COURTESY);
		return DEADLOCK_REPORTED;
	}
	int64_t now = clock_now(CLOCK_MONOTONIC);
	if (suspicion->signature != cycle->signature) {
		*suspicion = (struct suspicion){.signature = cycle->signature, .since = now};
		return DEADLOCK_SUSPECTED;
	}
	if (cycle->unmet_since <= suspicion->since ||
	    (cycle->lowest_pid != settings.pid && now - suspicion->since < COURTESY))
		return DEADLOCK_SUSPECTED;
	report(self, cycle);
	return DEADLOCK_REPORTED;
}

static enum deadlock_verdict read_once(struct thread *self)
{
	const struct wait_graph *graph = wait_graph_read(self, SCOPE_REACHABLE);
	if (!graph)
		return DEADLOCK_NONE;
	if (graph->holder_is_lost &&
	    abandoned_report(self, graph->lost, graph->model.nodes[NODE_CALLER].role != HANG_FREE))
		return DEADLOCK_REPORTED;
	if (!graph->cycle_length)
		return graph->reaches_reported ? DEADLOCK_REPORTED : DEADLOCK_NONE;
	struct cycle cycle = sum_up(graph);
	return confirm(self, &cycle);
}

enum deadlock_verdict deadlock_check(struct thread *self)
{
	enum deadlock_verdict verdict = read_once(self);
	return verdict == DEADLOCK_SUSPECTED ? read_once(self) : verdict;
}

bool deadlock_but_for_timeout(struct thread *self)
{
	const struct wait_graph *graph = wait_graph_read(self, SCOPE_THROUGH_TIMED);
	return graph && graph->cycle_length;
}
