/* `lockloop run`: starts a command under the library, and judges what its processes report. */
#include "report/cli/commands.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/cli/flags.h"
#include "report/run/blindness.h"
#include "report/run/child.h"
#include "report/run/environment.h"
#include "report/run/library.h"
#include "report/run/recorder.h"
#include "report/run/server.h"

#include <stdlib.h>

struct run {
	struct flags flags;
	struct suppressions suppressions;
	struct recorder recorder;
	struct server *server;
	bool heard_of_locks;
};

static bool take_record(json_t *record, pid_t peer, void *context)
{
	struct run *run = context;
	run->heard_of_locks |= !field_is(record, "type", "notice");
	if (field_is(record, "type", RUNNER_GREETING))
		return false;
	return recorder_take(&run->recorder, record, peer);
}

/* Frees `notice`, which may be NULL. */
static void give_notice(struct run *run, json_t *notice)
{
	if (notice)
		recorder_take(&run->recorder, notice, child_pid());
	json_decref(notice);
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

static int conclude(struct run *run)
{
	json_t *document = results_document(run->recorder.results);
	recorder_conclude(&run->recorder, document, child_pid());
	bool written = write_outputs(&run->flags, document) && !run->recorder.log.has_failed;
	bool fails = document_fails(document);
	json_decref(document);

	int status = child_reap();
	/* With exitcode=0, findings do not hide the command's own failure. */
	if (fails && run->flags.options.exitcode != 0)
		return (int)run->flags.options.exitcode;
	return status == 0 && !written ? EXIT_TROUBLE : status;
}

static int watch(struct run *run, const char *library)
{
	json_t *warning = blindness_notice(run->flags.operands[0]);
	bool was_warned = warning != NULL;
	char **changes =
		environment_changes(&run->flags.options, library, server_address(run->server));
	int failure = child_start(run->flags.operands, changes);
	environment_free(changes);
	give_notice(run, warning);
	if (failure)
		return failure;

	while (!child_has_ended())
		server_serve(run->server, child_wait_mask());
	server_drain(run->server);
	give_notice(run, idleness_notice(run, was_warned));
	return conclude(run);
}

static bool prepare_files(struct run *run)
{
	struct flags *flags = &run->flags;
	struct recorder *recorder = &run->recorder;
	recorder->log.pattern = flags->options.log;
	recorder->text.pattern = flags->options.text;
	return flags_check_outputs(flags) &&
	       suppressions_load_or_complain(&run->suppressions, flags->options.suppressions) &&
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
	    (run.server = server_open(take_record, &run))) {
		recorder->symbolizer = symbolizer_new(&run.flags.search);
		recorder->results = results_new(recorder->symbolizer, &run.suppressions);
		status = watch(&run, library);
		results_free(recorder->results);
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
