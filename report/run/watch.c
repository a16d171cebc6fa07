#include "report/run/watch.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/hang/draft.h"
#include "report/hang/look.h"
#include "report/hang/ranking.h"
#include "report/hang/records.h"
#include "report/hang/suspicion.h"
#include "report/process/proc.h"
#include "report/run/family.h"
#include "report/run/lock_loops.h"
#include "report/run/pace.h"
#include "report/run/reported.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

/* In milliseconds. */
enum {
	SURVEY_PERIOD_LEAST = 100,
	SETTLING_MOST = 500,     /* how long a wait lasts before it is suspected */
	LOOK_AGAIN_LEAST = 1000, /* at a suspicion that came to nothing; it doubles each time */
	LOOK_AGAIN_MOST = 64000,
	WARNING_DELAY = 60, /* for the thread that sent it to go back to its wait */
	ABORT_GRACE = 5000,
};

/* Thousandths of a core, and microseconds. Together the shares stay below 1%. */
enum { SURVEY_SHARE = 4, SURVEY_SAVINGS = 40000, LOOK_SHARE = 3, LOOK_SAVINGS = 120000 };

struct watch {
	struct watch_setup setup;
	struct survey survey;
	struct suspicion suspicion;
	struct pace survey_pace, look_pace;
	int64_t survey_at, survey_cost;

	uint64_t looked_signature;
	int64_t look_at, look_period;
	struct look proof; /* of a deadlock that is too young to be reported */
	int64_t proved_at; /* 0 if there is none */
	struct reported reported;
	bool any_suppressed, killed_command;

	json_t *warnings; /* lock loops that may turn out to be deadlocks: [record, pid] */
	int64_t warnings_at;
	json_t *warned;         /* the waits that got their warning from here */
	struct pids unreadable; /* each has had its notice */
	struct pids aborted;
	int64_t aborted_at;
};

struct watch *watch_new(const struct watch_setup *setup)
{
	struct watch *watch = allocate(sizeof *watch);
	*watch = (struct watch){.setup = *setup,
				.survey_pace = {SURVEY_SHARE, SURVEY_SAVINGS, 0},
				.look_pace = {LOOK_SHARE, LOOK_SAVINGS, 0},
				.survey_at = survey_now() + SURVEY_PERIOD_LEAST,
				.warnings = json_array(),
				.warned = json_object()};
	return watch;
}

static bool pass_on(struct watch *watch, json_t *record, pid_t pid)
{
	bool suppressed = watch->setup.take(record, pid, watch->setup.context);
	watch->any_suppressed |= suppressed && finding_blocked_thread(record);
	return suppressed;
}

/* Frees the record. */
static bool give(struct watch *watch, json_t *record)
{
	bool suppressed = pass_on(watch, record, (pid_t)field_count(record, "pid"));
	json_decref(record);
	return suppressed;
}

static void give_notices(struct watch *watch, const struct tree *tree)
{
	json_t *notices = json_array();
	records_add_notices(notices, tree);
	for (size_t i = 0; i < json_array_size(notices); i++)
		give(watch, json_incref(json_array_get(notices, i)));
	json_decref(notices);
}

static void release_warnings(struct watch *watch)
{
	size_t i;
	json_t *entry;
	json_array_foreach (watch->warnings, i, entry) {
		json_t *record = json_array_get(entry, 0);
		pid_t pid = (pid_t)json_integer_value(json_array_get(entry, 1));
		if (!reported_find(&watch->reported, pid, finding_blocked_thread(record)))
			pass_on(watch, record, pid);
	}
	json_array_clear(watch->warnings);
}

void watch_free(struct watch *watch)
{
	release_warnings(watch);
	json_decref(watch->warnings);
	json_decref(watch->warned);
	survey_free(&watch->survey);
	look_free(&watch->proof);
	reported_free(&watch->reported);
	pids_free(&watch->suspicion.processes);
	pids_free(&watch->unreadable);
	pids_free(&watch->aborted);
	free(watch);
}

/* The library may send a record from a short-lived child. The record has its process's pid as that
 * process sees it, which need not be as we do. */
static pid_t process_behind(const json_t *record, pid_t sender)
{
	struct proc_status status;
	return proc_read_status(sender, &status) && status.inner_tid != field_count(record, "pid")
		       ? status.parent
		       : sender;
}

bool watch_filter(struct watch *watch, json_t *record, pid_t sender)
{
	pid_t tid = finding_blocked_thread(record);
	pid_t pid = tid ? process_behind(record, sender) : sender;
	const struct reported_thread *known =
		tid ? reported_find(&watch->reported, pid, tid) : NULL;
	if (known)
		return known->suppressed;
	if (!tid || !field_is(record, "kind", "lock-loop") || watch->setup.blind) {
		release_warnings(watch);
		return pass_on(watch, record, sender);
	}
	symbolize_record(watch->setup.symbolizer, record, pid);
	if (!json_array_size(watch->warnings))
		watch->warnings_at = survey_now() + WARNING_DELAY;
	json_array_append_new(watch->warnings, json_pack("[Oi]", record, pid));
	return false;
}

static int64_t settling_time(const struct watch *watch)
{
	int64_t half = watch->setup.options->loop_ms / 2;
	return half && half < SETTLING_MOST ? half : SETTLING_MOST;
}

static void end_processes(struct watch *watch, const struct task_list *tasks)
{
	uint32_t action = watch->setup.options->on_deadlock;
	struct pids pids = {0};
	for (size_t i = 0; action != ON_DEADLOCK_WAIT && i < tasks->count; i++)
		pids_add(&pids, tasks->items[i]->process->pid);
	/* Stopped first, so that the death of one does not let the next go on. */
	for (size_t i = 0; pids.count > 1 && i < pids.count; i++)
		kill(pids.items[i], SIGSTOP);
	for (size_t i = 0; i < pids.count; i++) {
		kill(pids.items[i], action == ON_DEADLOCK_ABORT ? SIGABRT : SIGKILL);
		if (action == ON_DEADLOCK_ABORT) {
			kill(pids.items[i], SIGCONT);
			pids_add(&watch->aborted, pids.items[i]);
			watch->aborted_at = survey_now();
		} else {
			watch->killed_command |= pids.items[i] == watch->setup.command;
		}
	}
	pids_free(&pids);
}

/* A program may block SIGABRT, or hang again in its handler. One that dumps core is left to it. */
static void kill_survivors(struct watch *watch)
{
	if (!watch->aborted.count || watch->survey.time < watch->aborted_at + ABORT_GRACE)
		return;
	for (size_t i = 0; i < watch->aborted.count; i++) {
		pid_t pid = watch->aborted.items[i];
		char *status =
			survey_process(&watch->survey, pid) ? proc_text(pid, "status") : NULL;
		if (status && !proc_text_number(status, "CoreDumping:", 10))
			kill(pid, SIGKILL);
		free(status);
	}
	pids_free(&watch->aborted);
}

/* Whoever has stopped a process may be debugging it. With loop_ms=0 no wait is too long, so only
 * holders prove a deadlock, as in the library. */
static bool is_news(const struct watch *watch, const struct deadlock *deadlock, bool is_ending)
{
	for (size_t i = 0; !is_ending && i < deadlock->tasks.count; i++)
		if (deadlock->tasks.items[i]->process->snapshot.stopped)
			return false;
	return !reported_has(&watch->reported, deadlock) &&
	       (is_ending || watch->setup.options->loop_ms ||
		deadlock->shape != DEADLOCK_STANDSTILL);
}

static bool has_news(const struct watch *watch, const struct look *look, bool is_ending)
{
	for (size_t i = 0; i < look->verdict.count; i++)
		if (is_news(watch, &look->verdict.deadlocks[i], is_ending))
			return true;
	return false;
}

/* What becomes of a deadlock after its report. */
enum sequel { END_IT, END_IT_AT_REQUEST, LEAVE_IT };

static void report_deadlocks(struct watch *watch, struct look *look, enum sequel sequel)
{
	bool any_shown = false, any_suppressed = false;
	struct task_list ending = {0};
	records_name_waits(&look->tree, watch->setup.symbolizer);
	for (size_t i = 0; i < look->verdict.count; i++) {
		const struct deadlock *deadlock = &look->verdict.deadlocks[i];
		if (!is_news(watch, deadlock, sequel != END_IT))
			continue;
		bool suppressed = give(
			watch, record_of_deadlock(&look->tree, deadlock, watch->setup.symbolizer));
		any_shown |= !suppressed;
		any_suppressed |= suppressed;
		for (size_t j = 0; j < deadlock->tasks.count; j++) {
			reported_add(&watch->reported, deadlock->tasks.items[j], suppressed);
			if (!suppressed && sequel != LEAVE_IT)
				task_list_add(&ending, deadlock->tasks.items[j]);
		}
	}
	watch->any_suppressed |= any_suppressed;
	/* Those behind a deadlock need no lock-loop warning either. */
	for (size_t i = 0; i < look->tree.task_count; i++) {
		const struct task *task = look->tree.tasks[i];
		if (task->stuck && task_blocker(&look->tree, task))
			reported_add(&watch->reported, task, !any_shown && any_suppressed);
	}
	if (any_shown)
		give_notices(watch, &look->tree);
	end_processes(watch, &ending);
	free(ending.items);
}

static struct look look_at(const struct watch *watch, const struct pids *suspects)
{
	struct pids family = {0}, stop = {0}, pids = suspicion_narrowed(&watch->survey, suspects);
	survey_pids(&watch->survey, &family);
	struct tree_request request = {.pids = &pids, .family = &family};
	struct look look = look_take(request);
	for (size_t i = 0; !look.verdict.count && i < look.tree.process_count; i++)
		if (look.tree.processes[i]->snapshot.stop_would_help)
			pids_add(&stop, look.tree.processes[i]->pid);
	request.stop = &stop;
	if (stop.count)
		look_closer(&look, request);
	tree_add_times(&look.tree, &watch->survey);
	pids_free(&pids);
	pids_free(&stop);
	pids_free(&family);
	return look;
}

static void stop_and_report(struct watch *watch, struct look *look, enum sequel sequel)
{
	struct pids family = {0}, pids = {0}, stop = {0};
	survey_pids(&watch->survey, &family);
	for (size_t i = 0; i < look->tree.process_count; i++)
		pids_add(&pids, look->tree.processes[i]->pid);
	look_deadlocked_pids(look, &stop);
	look_closer(look, (struct tree_request){.pids = &pids, .stop = &stop, .family = &family});
	report_deadlocks(watch, look, sequel);
	pids_free(&stop);
	pids_free(&pids);
	pids_free(&family);
}

/* When the oldest new deadlock will have lasted for loop_ms. It began with its last wait. */
static int64_t due_time(const struct watch *watch, const struct look *look)
{
	int64_t began = watch->proved_at - settling_time(watch);
	for (size_t i = 0; i < look->verdict.count; i++) {
		const struct deadlock *deadlock = &look->verdict.deadlocks[i];
		int64_t shortest = INT32_MAX;
		for (size_t j = 0; j < deadlock->tasks.count; j++)
			if (deadlock->tasks.items[j]->waited < shortest)
				shortest = deadlock->tasks.items[j]->waited;
		if (is_news(watch, deadlock, false) && watch->survey.time - shortest < began)
			began = watch->survey.time - shortest;
	}
	return began + watch->setup.options->loop_ms;
}

static void warn_of_lock_loops(struct watch *watch, const struct tree *tree)
{
	uint32_t limit = watch->setup.options->loop_ms;
	int64_t soonest = INT32_MAX;
	size_t place = 0;
	for (const struct task *task;
	     (task = lock_loop_next(tree, &place, limit, watch->warned, &soonest));)
		give(watch, record_of_lock_loop(tree, task, limit, watch->setup.symbolizer));
	if (survey_now() + soonest < watch->look_at)
		watch->look_at = survey_now() + soonest;
}

static void look_for_deadlocks(struct watch *watch, const struct pids *pids, bool is_overdue)
{
	int64_t now = survey_now(), clock = pace_clock();
	bool is_same = watch->looked_signature == watch->suspicion.signature;
	watch->look_period = !is_same                               ? LOOK_AGAIN_LEAST
			     : watch->look_period < LOOK_AGAIN_MOST ? 2 * watch->look_period
								    : LOOK_AGAIN_MOST;
	watch->looked_signature = watch->suspicion.signature;
	look_free(&watch->proof);
	struct look look = look_at(watch, pids);
	watch->look_at = now + (look.undecided && watch->look_period == LOOK_AGAIN_LEAST
					? SURVEY_PERIOD_LEAST
					: watch->look_period);
	if (!has_news(watch, &look, false)) {
		watch->proved_at = 0;
		pace_spend(&watch->look_pace, now, pace_clock() - clock);
		if (!look.undecided)
			warn_of_lock_loops(watch, &look.tree);
	} else {
		watch->proved_at = watch->proved_at ? watch->proved_at : now;
		watch->look_at = due_time(watch, &look);
	}
	if (watch->proved_at && (is_overdue || watch->look_at <= survey_now())) {
		stop_and_report(watch, &look, END_IT);
		watch->proved_at = 0;
		watch->look_at = now + watch->look_period;
	}
	if (has_news(watch, &look, true))
		watch->proof = look;
	else
		look_free(&look);
}

static bool is_still_and_hidden(const struct watch *watch, const struct process_history *process)
{
	int64_t since = watch->survey.time - watch->setup.options->loop_ms - settling_time(watch);
	for (size_t i = 0; i < process->thread_count; i++)
		if (!process->threads[i].hidden || process->threads[i].still_since > since)
			return false;
	return !pids_have(&watch->unreadable, process->pid);
}

/* A process that may not be read is worth a word once it looks as if it could be hung. */
static void mention_unreadable(struct watch *watch)
{
	for (size_t i = 0; i < watch->survey.process_count; i++) {
		pid_t pid = watch->survey.processes[i]->pid;
		if (!is_still_and_hidden(watch, watch->survey.processes[i]))
			continue;
		pids_add(&watch->unreadable, pid);
		struct pids alone = {&pid, 1};
		struct tree tree =
			tree_of_processes(&(struct tree_request){.pids = &alone, .family = &alone});
		give_notices(watch, &tree);
		tree_free(&tree);
	}
}

static void take_survey(struct watch *watch)
{
	int64_t clock = pace_clock();
	struct pids roots = {0};
	family_roots(watch->setup.command, &roots);
	survey_update(&watch->survey, &roots, true);
	pids_free(&roots);
	pids_free(&watch->suspicion.processes);
	int64_t now = watch->survey.time;
	watch->suspicion = suspicion_of(&watch->survey, now - settling_time(watch));

	/* The first survey of a thread costs far more than the later ones, and savings pay for it.
	 */
	int64_t cost = pace_clock() - clock;
	int64_t period = (cost < watch->survey_cost ? cost : watch->survey_cost) / SURVEY_SHARE;
	watch->survey_cost = cost;
	pace_spend(&watch->survey_pace, now, cost);
	watch->survey_at = now + (period > SURVEY_PERIOD_LEAST ? period : SURVEY_PERIOD_LEAST);
	if (watch->survey_at < pace_ready_at(&watch->survey_pace))
		watch->survey_at = pace_ready_at(&watch->survey_pace);
}

static bool is_time_to_look(const struct watch *watch, int64_t now)
{
	bool has_changed = watch->suspicion.signature != watch->looked_signature;
	if (watch->proved_at)
		return now >= watch->look_at;
	return (has_changed || now >= watch->look_at) && now >= pace_ready_at(&watch->look_pace);
}

static void check_warnings(struct watch *watch, int64_t now)
{
	struct pids pids = {0};
	size_t i;
	json_t *entry;
	json_array_foreach (watch->warnings, i, entry)
		pids_add(&pids, (pid_t)json_integer_value(json_array_get(entry, 1)));
	for (i = 0; i < watch->suspicion.processes.count; i++)
		pids_add(&pids, watch->suspicion.processes.items[i]);
	if (watch->proved_at || now >= pace_ready_at(&watch->look_pace))
		look_for_deadlocks(watch, &pids, true);
	release_warnings(watch);
	pids_free(&pids);
}

int watch_work(struct watch *watch)
{
	if (watch->setup.blind)
		return INT32_MAX;
	int64_t now = survey_now();
	if (json_array_size(watch->warnings) && now >= watch->warnings_at)
		check_warnings(watch, now);
	if (now >= watch->survey_at || (watch->proved_at && now >= watch->look_at)) {
		take_survey(watch);
		mention_unreadable(watch);
		kill_survivors(watch);
		if (!watch->suspicion.processes.count) {
			look_free(&watch->proof);
			watch->proved_at = 0;
		} else if (is_time_to_look(watch, now)) {
			look_for_deadlocks(watch, &watch->suspicion.processes, false);
		}
	}
	int64_t next = watch->survey_at;
	if (watch->proved_at && watch->look_at < next)
		next = watch->look_at;
	if (json_array_size(watch->warnings) && watch->warnings_at < next)
		next = watch->warnings_at;
	now = survey_now();
	return next <= now ? 0 : next - now < INT32_MAX ? (int)(next - now) : INT32_MAX;
}

bool watch_suspects(const struct watch *watch)
{
	struct suspicion suspicion = suspicion_of(&watch->survey, watch->survey.time - 1);
	bool suspects = suspicion.processes.count > 0;
	pids_free(&suspicion.processes);
	return suspects;
}

static json_t *long_wait_notice(const struct watch *watch)
{
	const struct survey *survey = &watch->survey;
	int64_t limit = watch->setup.options->loop_ms, longest = 0;
	size_t count = 0;
	for (size_t i = 0; limit && i < survey->process_count; i++) {
		for (size_t j = 0; j < survey->processes[i]->thread_count; j++) {
			const struct thread_history *thread = &survey->processes[i]->threads[j];
			int64_t waited = survey->time - thread->still_since;
			if (waited < limit || !history_shows_endless_wait(thread))
				continue;
			longest = waited > longest ? waited : longest;
			count++;
		}
	}
	if (!count)
		return NULL;
	char *time = duration_text(longest);
	char *text =
		formatted("the run was asked to end when %zu thread%s had been waiting, for %s%s; "
			  "if it was hung, lockloop run --timeout=SECONDS explains why",
			  count, count == 1 ? "" : "s", count == 1 ? "" : "up to ", time);
	free(time);
	return notice_from("interrupted", text);
}

json_t *watch_interrupt(struct watch *watch, bool delivered)
{
	size_t reported = watch->reported.count;
	struct suspicion suspicion = suspicion_of(&watch->survey, watch->survey.time - 1);
	struct look look = look_at(watch, &suspicion.processes);
	if (has_news(watch, &look, true) && !delivered)
		stop_and_report(watch, &look, END_IT_AT_REQUEST);
	else if (has_news(watch, &look, true))
		report_deadlocks(watch, &look, END_IT_AT_REQUEST);
	else /* the signal may have gone to the whole group, and ended what was proved before */
		report_deadlocks(watch, &watch->proof, LEAVE_IT);
	look_free(&look);
	look_free(&watch->proof);
	watch->proved_at = 0;
	pids_free(&suspicion.processes);
	return watch->reported.count > reported ? NULL : long_wait_notice(watch);
}

static bool has_free_task(const struct tree *tree)
{
	for (size_t i = 0; i < tree->task_count; i++)
		if (!tree->tasks[i]->stuck)
			return true;
	return false;
}

static void explain_everything(struct watch *watch, int64_t milliseconds)
{
	struct symbolizer *symbolizer = watch->setup.symbolizer;
	struct pids members = {0};
	take_survey(watch);
	family_members(watch->setup.command, &members);
	struct tree_request request = {.pids = &members, .family = &members, .whole_system = true};
	struct look look = look_take(request);
	request.stop = &members;
	look_closer(&look, request);
	tree_add_times(&look.tree, &watch->survey);

	report_deadlocks(watch, &look, LEAVE_IT);
	release_warnings(watch);
	if (!look.verdict.count || watch->any_suppressed)
		give(watch, record_of_hang(&look.tree, milliseconds, symbolizer));
	else if (has_free_task(&look.tree))
		give(watch, record_of_threads(&look.tree, true, false, symbolizer));
	give_notices(watch, &look.tree);
	look_free(&look);
	pids_free(&members);
}

void watch_time_out(struct watch *watch, int64_t milliseconds)
{
	struct process_view unseen = {.pid = watch->setup.command}, *processes = &unseen;
	if (watch->setup.blind)
		give(watch,
		     record_of_hang(&(struct tree){.processes = &processes, .process_count = 1},
				    milliseconds, watch->setup.symbolizer));
	else
		explain_everything(watch, milliseconds);
	family_kill(watch->setup.command);
}

bool watch_killed_command(const struct watch *watch)
{
	return watch->killed_command;
}
