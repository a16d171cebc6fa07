#include "report/hang/records.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/hang/steps.h"
#include "report/process/modules.h"
#include "report/process/own_locks.h"

#include <stdlib.h>

enum { CYCLE_STEPS_MOST = 100 };

struct wording {
	char *title;
	const char *advice;
};

static bool any_wait_is(const struct knot *knot, enum wait_type type)
{
	for (size_t i = 0; i < knot->count; i++)
		if (knot->threads[i]->wait.type == type)
			return true;
	return false;
}

static struct wording cycle_wording(const struct knot *knot)
{
	if (knot->count > 1)
		return (struct wording){
			formatted("deadlock between %zu threads", knot->count),
			any_wait_is(knot, WAIT_JOIN)
				? "Release the locks that a thread needs before joining it."
				: "Have every thread take these locks in the same order."};
	if (knot->threads[0]->wait.indirect)
		return (struct wording){
			copy_of("deadlock on a lock that was held at a fork"),
			"Take the lock before the fork and release it on both sides, "
			"with pthread_atfork, or have the child call exec."};
	return (struct wording){copy_of("deadlock of a thread with itself"),
				"Release the lock before taking it again. Look for an early return "
				"that skips the release, or for a callback or signal handler."};
}

static struct wording wording_of(const struct knot *knot)
{
	if (knot->type == KNOT_CYCLE)
		return cycle_wording(knot);
	if (knot->type == KNOT_ORPHAN)
		return (struct wording){copy_of("deadlock on a lock whose holder has ended"),
					"Release the lock on every path out of the thread, "
					"cancellation included, or use a robust mutex."};
	if (knot->type == KNOT_REFUSED)
		return (struct wording){
			copy_of("deadlock on a priority-inheriting mutex"),
			"Have every thread take its mutexes in the same order, even "
			"where one of the waits has a time limit."};
	return (struct wording){copy_of("deadlock with every thread waiting"),
				"No thread is left to wake another. Look for a lost wake-up, or "
				"for a lock that one of these threads holds."};
}

static void remark_on_knot(struct draft *draft, const struct knot *knot)
{
	if (knot->behind) {
		char *text =
			formatted("%zu more thread%s stuck behind this; --threads lists them all.",
				  knot->behind, knot->behind == 1 ? " is" : "s are");
		draft_remark(draft, text);
		free(text);
	}
	if (knot->type == KNOT_EVERYONE && draft->snapshot->catches_signals == UNKNOWN &&
	    (any_wait_is(knot, WAIT_SEMAPHORE) || any_wait_is(knot, WAIT_FUTEX)))
		draft_remark(draft, "A core file does not say whether the program has a signal "
				    "handler, which could still end such a wait.");
}

static json_t *knot_finding(const struct snapshot *snapshot, const struct knot *knot,
			    struct symbolizer *symbolizer)
{
	struct wording wording = wording_of(knot);
	struct draft draft = draft_start(snapshot, symbolizer, "deadlock", "error", wording.title);
	if (knot->type != KNOT_CYCLE) {
		steps_add_grouped(&draft, knot->threads, knot->count);
	} else if (knot->count <= CYCLE_STEPS_MOST) {
		steps_add_each(&draft, knot->threads, knot->count);
	} else {
		steps_add_each(&draft, knot->threads, CYCLE_STEPS_MOST);
		field_add(draft.record, "omitted_steps",
			  (json_int_t)knot->count - CYCLE_STEPS_MOST);
	}
	remark_on_knot(&draft, knot);
	json_object_set_new(draft.record, "advice", json_string(wording.advice));
	return draft_finish(&draft);
}

static json_t *thread_list(const struct snapshot *snapshot, struct symbolizer *symbolizer,
			   bool deadlocked)
{
	size_t count = snapshot->thread_count, waiting = 0;
	for (size_t i = 0; i < count; i++)
		waiting += snapshot->threads[i].wait.type != WAIT_NONE;
	char *title =
		formatted("%s%zu of %zu thread%s waiting", deadlocked ? "" : "no deadlock found; ",
			  waiting, count, count == 1 ? "" : "s");
	struct draft draft = draft_start(snapshot, symbolizer, "thread-list", "note", title);
	steps_add_overview(&draft);
	return draft_finish(&draft);
}

/* Frees `text`. */
static void add_notice(json_t *records, const struct snapshot *snapshot, const char *topic,
		       char *text)
{
	json_t *notice = draft_header(snapshot, "notice");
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

static void add_module_notices(json_t *records, const struct snapshot *snapshot,
			       const struct module *module)
{
	if (module_is_named(module, CHECKER_MODULE))
		add_notice(records, snapshot, "checker-loaded",
			   copy_of("the process runs under " CHECKER_MODULE
				   ", whose own reports also show readers and where each lock was "
				   "taken"));
	if (module->file == FILE_FOUND || *module->path != '/' || !is_on_a_stack(snapshot, module))
		return;
	if (module->file == FILE_REBUILT)
		add_notice(
			records, snapshot, "missing-binary",
			formatted(
				"%s is deleted or out of reach, so it was read from memory, which "
				"has only its exported names",
				module->path));
	else
		add_notice(
			records, snapshot, "short-stacks",
			formatted("stacks may end early or go astray in %s, which is %s",
				  module->path,
				  module->file == FILE_CHANGED ? "another build here" : "missing"));
}

json_t *inspection_records(const struct snapshot *snapshot, const struct knots *knots,
			   struct symbolizer *symbolizer, bool list_threads)
{
	json_t *records = json_array();
	for (size_t i = 0; i < knots->count; i++)
		json_array_append_new(records,
				      knot_finding(snapshot, &knots->items[i], symbolizer));
	if (list_threads || !knots->count)
		json_array_append_new(records, thread_list(snapshot, symbolizer, knots->count > 0));

	if (snapshot->stopped)
		add_notice(
			records, snapshot, "stopped",
			copy_of("the process is stopped by a signal, and stays so until SIGCONT"));
	if (snapshot->partial)
		add_notice(records, snapshot, "thread-list",
			   copy_of("threads kept starting, so some are not shown"));
	for (size_t i = 0; i < snapshot->module_count; i++)
		add_module_notices(records, snapshot, &snapshot->modules[i]);
	return records;
}
