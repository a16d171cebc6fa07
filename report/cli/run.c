/* `lockloop run`: starts a command under the library, watches it from outside, and judges what
 * both find. */
#include "report/cli/commands.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/base/notices.h"
#include "report/cli/flags.h"
#include "report/hang/survey.h"
#include "report/run/blindness.h"
#include "report/run/child.h"
#include "report/run/environment.h"
#include "report/run/family.h"
#include "report/run/library.h"
#include "report/run/recorder.h"
#include "report/run/server.h"
#include "report/run/watch.h"

#include <stdlib.h>

struct run {
	struct flags flags;
	struct suppressions suppressions;
	struct recorder recorder;
	struct server *server;
	struct watch *watch;
	bool heard_of_locks, told_of_suppression;
	bool timed_out, killed_command;
	json_t *interruption; /* the notice from the last SIGINT or SIGTERM, or NULL */
};

/* Frees `notice`, which may be NULL. */
static void give_notice(struct run *run, json_t *notice)
{
	if (notice)
		recorder_take(&run->recorder, notice, child_pid());
	json_decref(notice);
}

/* From the library or from the watch. */
static bool take_record(json_t *record, pid_t pid, void *context)
{
	struct run *run = context;
	run->heard_of_locks |=
		!field_is(record, "type", "notice") || field_is(record, "topic", "unseen-locks");
	if (field_is(record, "type", RUNNER_GREETING))
		return false;
	flags_reword(&run->flags, record);
	if (!recorder_take(&run->recorder, record, pid))
		return false;
	if (!run->told_of_suppression && field_is(record, "type", "finding")) {
		json_t *notice = suppressions_hang_notice(&run->suppressions, record);
		run->told_of_suppression = notice != NULL;
		give_notice(run, notice);
	}
	return true;
}

static bool take_from_library(json_t *record, pid_t peer, void *context)
{
	struct run *run = context;
	return watch_filter(run->watch, record, peer);
}

/* A process that has changed its user cannot reach the status file, but its records count. */
static json_t *idleness_notice(const struct run *run, bool was_warned)
{
	const struct runner_status *status = server_status(run->server);
	if (run->heard_of_locks || atomic_load(&status->saw_lock))
		return NULL;
	if (atomic_load(&status->processes) > 0)
		return notice_from("no-locks",
				   copy_of("no lock was seen, so nothing was checked; locks that "
					   "are built on futexes or atomics need annotations"));
	if (was_warned)
		return NULL;
	return notice_from("not-loaded", copy_of("no lock was seen: no process loaded the library, "
						 "so nothing was checked"));
}

static bool write_outputs(const struct flags *flags, const json_t *document)
{
	/* Text has been printed as it came. */
	bool wanted = flags->output.path || output_format(&flags->output) != format_named("text");
	bool good = !wanted || output_write(&flags->output, document);
	return (!flags->generated.path || output_write(&flags->generated, document)) && good;
}

/* A process that cannot be killed is not waited for. */
static int command_status(const struct run *run)
{
	int status = child_has_ended() ? child_reap() : EXIT_TROUBLE;
	uint32_t exitcode = run->flags.options.exitcode;
	return run->killed_command || (run->timed_out && exitcode) ? (int)exitcode : status;
}

static int conclude(struct run *run)
{
	json_t *document = results_selected(run->recorder.results, &run->flags.selection);
	bool fails = document_fails(document);
	/* After the notice that it may have been hung, "no findings" would mislead. */
	if (!run->interruption || !child_was_killed() ||
	    json_array_size(json_object_get(document, "findings")))
		recorder_conclude(&run->recorder, document, child_pid());
	bool written = write_outputs(&run->flags, document) && !run->recorder.log.has_failed;
	if (!fails && run->flags.strict && document_has_unchecked(document)) {
		complain("failing because of --strict: a notice says that something was not "
			 "checked");
		fails = true;
	}
	json_decref(document);

	int status = command_status(run);
	/* With exitcode=0, findings do not hide the command's own failure. */
	if (fails && run->flags.options.exitcode != 0)
		return (int)run->flags.options.exitcode;
	return status == 0 && !written ? EXIT_TROUBLE : status;
}

static void answer_request(struct run *run)
{
	enum request request = child_take_request();
	if (request == REQUEST_NONE)
		return;
	json_decref(run->interruption);
	run->interruption = watch_interrupt(run->watch, request == REQUEST_DELIVERED);
	child_release_request();
}

static void serve_until_the_end(struct run *run)
{
	int64_t timeout = (int64_t)run->flags.timeout_ms, started = survey_now();
	while (!child_has_ended()) {
		int64_t left = timeout ? timeout - (survey_now() - started) : INT64_MAX;
		if (left <= 0) {
			run->timed_out = true;
			watch_time_out(run->watch, timeout);
			return;
		}
		int pause = watch_work(run->watch);
		child_hold_requests(watch_suspects(run->watch));
		answer_request(run);
		server_serve_for(run->server, child_wait_mask(), pause < left ? pause : (int)left);
		answer_request(run);
		family_reap(child_pid());
		recorder_catch_up(&run->recorder, false);
	}
	answer_request(run);
}

static int run_command(struct run *run, const char *library)
{
	results_set_baseline(run->recorder.results, run->flags.selection.baseline);
	json_t *warning = blindness_notice(run->flags.operands[0]);
	bool was_warned = warning != NULL, has_proc = family_start();
	char **changes =
		environment_changes(&run->flags.options, library, server_address(run->server));
	int failure = child_start(run->flags.operands, changes);
	environment_free(changes);
	give_notice(run, warning);
	if (failure)
		return failure;
	if (!has_proc)
		give_notice(run, notice_from("no-proc", copy_of("/proc belongs to another pid "
								"namespace, so the command is not "
								"watched from outside")));

	run->watch = watch_new(&(struct watch_setup){.command = child_pid(),
						     .options = &run->flags.options,
						     .symbolizer = run->recorder.symbolizer,
						     .take = take_record,
						     .context = run,
						     .blind = !has_proc});
	serve_until_the_end(run);
	server_drain(run->server);
	run->killed_command = watch_killed_command(run->watch);
	watch_free(run->watch);
	give_notice(run, idleness_notice(run, was_warned));
	/* An idle server that shuts down when asked gets the line, but keeps a clean log. */
	if (run->interruption && !child_was_killed())
		complain("%s", field_text(run->interruption, "text"));
	else
		give_notice(run, json_incref(run->interruption));
	recorder_catch_up(&run->recorder, true);
	recorder_add_inversions(&run->recorder);
	return conclude(run);
}

static bool prepare_files(struct run *run)
{
	struct flags *flags = &run->flags;
	struct recorder *recorder = &run->recorder;
	recorder->log.pattern = flags->options.log;
	recorder->text.pattern = flags->options.text;
	return flags_check_outputs(flags) && flags_load_suppressions(flags, &run->suppressions) &&
	       options_make_absolute(&flags->options) && sink_prepare(&recorder->log) &&
	       sink_prepare(&recorder->text) && flags_spare_input(flags, recorder->log.path);
}

int run_main(int argc, char **argv)
{
	struct run run = {0};
	struct recorder *recorder = &run.recorder;
	char *library = NULL;
	int status;
	if (flags_read(&run.flags, FOR_RUN, argc, argv, &status) &&
	    (library = library_for_preload()) && prepare_files(&run) &&
	    (run.server = server_open(take_from_library, &run))) {
		recorder->symbolizer = symbolizer_new(&run.flags.search);
		recorder->results = results_new(recorder->symbolizer, &run.suppressions);
		recorder->orders = orders_new();
		recorder->show_known = run.flags.output.show_known;
		recorder->all_instances = run.flags.selection.all_instances =
			run.flags.all_instances;
		status = flags_load_baseline(&run.flags, recorder->symbolizer)
				 ? run_command(&run, library)
				 : EXIT_TROUBLE;
		json_decref(run.interruption);
		orders_free(recorder->orders);
		results_free(recorder->results);
		results_free(run.flags.selection.baseline);
		symbolizer_free(recorder->symbolizer);
		server_close(run.server);
	}
	free(library);
	sink_close(&recorder->log);
	sink_close(&recorder->text);
	suppressions_free(&run.suppressions);
	flags_free(&run.flags);
	return status;
}
