/* Other threads change what they hold while it is being read, so a cycle counts only if a second
 * reading finds every thread of it in the very same wait. Each was then blocked while its held
 * locks were read, and holds what the one before it wants.
 *
 * Two kinds of edge rest on more than held locks: a reader behind a waiting writer, and a lock that
 * another process holds. For those the waiter must also sleep a whole slice in vain in between. */
#include "preload/check/deadlock.h"

#include "preload/base/settings.h"
#include "preload/check/abandoned.h"
#include "preload/check/blockers.h"
#include "preload/check/wait_graph.h"
#include "preload/record/outbox.h"
#include "preload/state/foreign.h"

/* Of several processes in a cycle, the lowest reports. The others wait this long for it, and it
 * stays this long for them to see that it has. */
#define COURTESY (150 * MILLISECOND)

struct party {
	struct thread *thread;
	struct wait wait;
	struct blocker reached_as;
};

struct reading {
	bool through_timed;
	uint32_t current;       /* the vertex being expanded; at the end, the last of the cycle */
	struct blocker closing; /* how the start blocks that last vertex */
	bool behind_reported;
	/* About the cycle: */
	uint32_t length;
	uint64_t signature;
	int64_t unmet_since; /* the earliest among the waiters that must sleep in vain */
	int32_t lowest_pid;
	bool crosses_processes, reported;
};

static struct wait_graph graph;
static struct vector parties;

static struct party *party_at(uint32_t vertex)
{
	return (struct party *)parties.items + vertex;
}

static bool link_blocker(const struct blocker *blocker, void *context)
{
	struct reading *reading = context;
	const struct party *waiter = party_at(reading->current);
	/* A relock has its own check, and a lock that changes hands can be released by anyone. */
	if (blocker->thread == waiter->thread ||
	    (blocker->how == BLOCKS_BY_HOLDING && !waiter->thread->foreign &&
	     lock_flags(wait_needed_lock(&waiter->wait)) & (NODE_EXEMPT | NODE_HANDED_OFF)))
		return false;
	struct party *next = vector_push(&parties, sizeof *next);
	if (!next)
		return false;
	*next = (struct party){.thread = blocker->thread, .reached_as = *blocker};
	enum wait_link link = LINK_KNOWN;
	if (wait_of_blocker(blocker->thread, &next->wait))
		link = wait_graph_link(&graph, reading->current,
				       (uint64_t)blocker->thread->info.tid);
	reading->behind_reported |= link == LINK_NEW && next->wait.reported;
	parties.count = wait_graph_size(&graph);
	reading->closing = *blocker;
	return link == LINK_CLOSES;
}

static const struct blocker *blocker_of(const struct reading *reading, uint32_t vertex)
{
	uint32_t next = wait_graph_next(&graph, vertex);
	return next ? &party_at(next)->reached_as : &reading->closing;
}

static void sum_up(struct reading *reading)
{
	reading->length = wait_graph_trace(&graph, reading->current);
	reading->unmet_since = INT64_MAX;
	reading->lowest_pid = settings.pid;
	for (uint32_t i = 0, vertex = 0; i < reading->length;
	     i++, vertex = wait_graph_next(&graph, vertex)) {
		const struct party *party = party_at(vertex);
		const struct blocker *blocker = blocker_of(reading, vertex);
		reading->signature +=
			mix_bits((uint64_t)party->thread->info.tid << 32 | party->wait.sequence);
		reading->crosses_processes |= party->thread->foreign;
		reading->reported |= party->wait.reported;
		if (party->thread->info.pid < reading->lowest_pid)
			reading->lowest_pid = party->thread->info.pid;
		bool doubtful = blocker->how == BLOCKS_BY_QUEUEING || blocker->thread->foreign ||
				party->thread->foreign;
		if (doubtful && party->wait.unmet_since < reading->unmet_since)
			reading->unmet_since = party->wait.unmet_since;
	}
}

static bool read_cycle(struct thread *self, struct reading *reading)
{
	parties.count = 0;
	struct party *start = vector_push(&parties, sizeof *start);
	if (!start || !wait_graph_begin(&graph, (uint64_t)self->info.tid))
		return false;
	*start = (struct party){.thread = self, .wait = self->wait};
	for (reading->current = 0; reading->current < parties.count; reading->current++) {
		/* A copy, because the parties move as they grow. */
		static struct wait wait;
		wait = party_at(reading->current)->wait;
		bool times_out = wait.kind != WAIT_EVENT && wait.claim.mode & CLAIM_TIMED;
		if ((!times_out || reading->through_timed) &&
		    blockers_visit(party_at(reading->current)->thread, &wait, link_blocker,
				   reading)) {
			sum_up(reading);
			return true;
		}
	}
	return false;
}

static const char *advice_for(bool rereads, bool only_locks)
{
	if (rereads)
		return "Writers go first on this lock, so it must not be read twice. Take the read "
		       "lock once, and let the inner function expect it to be held.";
	if (only_locks)
		return "Each thread waits for the next. Take these locks in one order everywhere.";
	return "Each thread waits for the next. Before joining a thread, running an initializer or "
	       "loading a library, let go of whatever that may need.";
}

static void report(struct thread *self, const struct reading *reading)
{
	struct bug_parts bug = {0};
	bool rereads = false, only_locks = true;
	for (uint32_t i = 0, vertex = 0; i < reading->length;
	     i++, vertex = wait_graph_next(&graph, vertex)) {
		struct party *party = party_at(vertex);
		const struct blocker *blocker = blocker_of(reading, vertex);
		bug_add(&bug, thread_stack(party->thread, party->wait.claim.stack),
			thread_stack(blocker->thread, blocker->claim.stack));
		only_locks &= party->wait.kind != WAIT_JOIN &&
			      (party->wait.kind == WAIT_EVENT ||
			       lock_role(&party->wait.claim.lock) == ROLE_LOCK);
		rereads |= blocker->how == BLOCKS_BY_QUEUEING && reading->length == 2;
		if (lock_role(&party->wait.claim.lock) != ROLE_HIDDEN)
			STORE(party->thread->wait.reported, true);
		if (!party->thread->foreign && wait_needed_lock(&party->wait))
			party->wait.state = lock_state(wait_needed_lock(&party->wait));
	}
	struct finding *finding = finding_open(KIND_DEADLOCK, SEVERITY_ERROR, bug.sum,
					       advice_for(rereads, only_locks));
	if (finding)
		finding_title(finding, "deadlock between %u threads%s", reading->length,
			      reading->crosses_processes ? " of several processes" : "");
	for (uint32_t i = 0, vertex = 0; finding && i < reading->length;
	     i++, vertex = wait_graph_next(&graph, vertex))
		blockers_describe(finding, party_at(vertex)->thread, &party_at(vertex)->wait,
				  blocker_of(reading, vertex));
	self->wait.reported = true;
	outbox_deadlocked(reading->crosses_processes ? COURTESY : 0);
}

static enum deadlock_verdict judge(struct thread *self, const struct reading *reading)
{
	struct suspicion *suspicion = &self->wait.cycle;
	if (reading->reported) {
		self->wait.reported = true;
		if (reading->crosses_processes)
			outbox_deadlocked(COURTESY);
		return DEADLOCK_REPORTED;
	}
	int64_t now = clock_now(CLOCK_MONOTONIC);
	if (suspicion->signature != reading->signature) {
		*suspicion = (struct suspicion){.signature = reading->signature, .since = now};
		return DEADLOCK_SUSPECTED;
	}
	if (reading->unmet_since <= suspicion->since ||
	    (reading->lowest_pid != settings.pid && now - suspicion->since < COURTESY))
		return DEADLOCK_SUSPECTED;
	report(self, reading);
	return DEADLOCK_REPORTED;
}

enum deadlock_verdict deadlock_check(struct thread *self)
{
	if (abandoned_check(self))
		return DEADLOCK_REPORTED;
	enum deadlock_verdict verdict = DEADLOCK_SUSPECTED;
	for (int readings = 0; readings < 2 && verdict == DEADLOCK_SUSPECTED; readings++) {
		struct reading reading = {0};
		if (read_cycle(self, &reading))
			verdict = judge(self, &reading);
		else
			verdict = reading.behind_reported ? DEADLOCK_REPORTED : DEADLOCK_NONE;
	}
	return verdict;
}

bool deadlock_but_for_timeout(struct thread *self)
{
	return read_cycle(self, &(struct reading){.through_timed = true});
}
