#include "report/cli/confirm.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/cli/flags.h"
#include "report/confirm/builds.h"
#include "report/confirm/trial.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CANNOT_EXECUTE = 126, NOT_FOUND = 127, SIGNALLED = 128 };

struct confirm {
	struct flags flags;
	struct symbolizer *symbolizer;
	struct target *targets, *current;
	bool *can_be_tried;
	size_t count, reproduced;
};

static bool has_id(const json_t *finding, const char *id)
{
	size_t i;
	json_t *other;
	json_array_foreach (json_object_get(finding, "ids"), i, other)
		if (json_is_string(other) && strcmp(json_string_value(other), id) == 0)
			return true;
	return field_is(finding, "id", id);
}

static bool check_id(const struct flags *flags, const json_t *findings, const char *id)
{
	const json_t *found = NULL;
	size_t i;
	json_t *finding;
	json_array_foreach (findings, i, finding)
		if (has_id(finding, id) && !field_is(found, "kind", "order-inversion"))
			found = finding;
	if (!found)
		return complain("%s has no finding with the id '%s'; lockloop report shows the ids",
				flags->log, id);
	return field_is(found, "kind", "order-inversion") ||
	       complain("%s is a finding of the kind %s, and only an order-inversion can be "
			"confirmed",
			id, field_text(found, "kind"));
}

static bool is_chosen(const struct flags *flags, const json_t *finding)
{
	bool chosen = flags->id_count == 0;
	for (size_t i = 0; i < flags->id_count; i++)
		chosen |= has_id(finding, flags->ids[i]);
	return chosen && field_is(finding, "kind", "order-inversion");
}

static bool choose_targets(struct confirm *confirm, const json_t *findings)
{
	const struct flags *flags = &confirm->flags;
	for (size_t i = 0; i < flags->id_count; i++)
		if (!check_id(flags, findings, flags->ids[i]))
			return false;
	size_t i, room = json_array_size(findings) + 1;
	confirm->targets = allocate(room * sizeof *confirm->targets);
	confirm->can_be_tried = allocate(room * sizeof *confirm->can_be_tried);
	json_t *finding;
	json_array_foreach (findings, i, finding) {
		if (!is_chosen(flags, finding))
			continue;
		struct target *target = &confirm->targets[confirm->count];
		confirm->can_be_tried[confirm->count++] = target_init(target, finding);
		if (!builds_check_command(target, flags->log, flags->operands[0]))
			return false;
	}
	return true;
}

/* A deadlock counts for every inversion that it shows, whichever was being tried. */
static bool hear_finding(json_t *finding, void *context)
{
	struct confirm *confirm = context;
	if (!field_is(finding, "kind", "deadlock") && !field_is(finding, "kind", "hang"))
		return false;
	symbolize_record(confirm->symbolizer, finding, 0);
	confirm->reproduced = 0;
	for (size_t i = 0; i < confirm->count; i++) {
		if (confirm->can_be_tried[i] && field_is(finding, "kind", "deadlock"))
			target_offer(&confirm->targets[i], finding);
		confirm->reproduced += confirm->targets[i].deadlock != NULL;
	}
	confirm->current->met_other_error |= field_is(finding, "kind", "deadlock");
	return confirm->current->deadlock != NULL;
}

static void tell_progress(const struct confirm *confirm, unsigned tries)
{
	if (!isatty(STDERR_FILENO))
		return;
	char *text = formatted("inversion %td of %zu, try %u of %u; %zu reproduced",
			       confirm->current - confirm->targets + 1, confirm->count,
			       confirm->current->tries + 1, tries, confirm->reproduced);
	show_progress(text);
	free(text);
}

/* False, after a complaint, if there is no use in trying any other. */
static bool try_current(struct confirm *confirm, struct trials *trials)
{
	struct target *target = confirm->current;
	unsigned tries = confirm->flags.tries ? confirm->flags.tries : DEFAULT_TRIES;
	while (!target->deadlock && target->tries < tries && !trials_interruption()) {
		tell_progress(confirm, tries);
		struct plan *plan = target_plan(target);
		int status = trial_run(trials, plan, hear_finding, confirm);
		if (status >= 0 && (target->deadlock || !trials_interruption()))
			target_learn(target, plan);
		free(plan);
		if (status < 0 || !builds_check_loaded(target, confirm->flags.log))
			return false;
		/* With these statuses, the runner has said why it could not start the command. */
		if (!target->deadlock && target_missing_module(target))
			return status != CANNOT_EXECUTE && status != NOT_FOUND;
	}
	return true;
}

/* A log may cover many programs, but it must have something to do with this one. */
static bool check_program(const struct confirm *confirm)
{
	const json_t *missing = NULL;
	for (size_t i = 0; i < confirm->count; i++) {
		const struct target *target = &confirm->targets[i];
		if (target->deadlock ||
		    (target->tries && !(missing = target_missing_module(target))))
			return true;
	}
	return !missing || complain("%s is from another program or build: the command never loaded "
				    "%s as the log has it",
				    confirm->flags.log, field_text(missing, "module"));
}

static bool try_all(struct confirm *confirm)
{
	const struct flags *flags = &confirm->flags;
	bool is_text = output_format(&flags->output) == format_named("text");
	struct trials *trials = trials_open(
		&(struct trial_setup){flags->operands, &flags->options, flags->timeout_ms,
				      output_is_stdout(&flags->output) && !is_text});
	bool good = trials != NULL;
	for (size_t i = 0; good && i < confirm->count; i++) {
		confirm->current = &confirm->targets[i];
		good = !confirm->can_be_tried[i] || try_current(confirm, trials);
	}
	show_progress(NULL);
	if (trials)
		trials_close(trials);
	return good && check_program(confirm);
}

/* Leaves in the document only the findings that have an outcome, the reproduced ones first. */
static void add_outcomes(const struct confirm *confirm, json_t *document)
{
	json_t *findings = json_array(), *summary = json_object_get(document, "summary");
	static const char *const counters[] = {"errors", "warnings",   "notes",
					       "known",  "reproduced", "not_reproduced"};
	for (size_t i = 0; i < COUNT_OF(counters); i++)
		json_object_set_new(summary, counters[i], json_integer(0));
	for (size_t i = 0, proved = 0; i < confirm->count; i++) {
		const struct target *target = &confirm->targets[i];
		if (confirm->can_be_tried[i] && !target->tries && !target->deadlock)
			continue;
		json_object_set_new(target->finding, "confirmation", target_outcome(target));
		json_array_insert(findings, target->deadlock ? proved++ : json_array_size(findings),
				  target->finding);
		field_add(summary, target->deadlock ? "reproduced" : "not_reproduced", 1);
		field_add(summary,
			  field_is(target->finding, "severity", "note") ? "notes" : "warnings", 1);
	}
	json_object_set_new(document, "findings", findings);
	json_object_set_new(document, "profile", json_array());
}

static int confirm_findings(struct confirm *confirm, json_t *document)
{
	const struct flags *flags = &confirm->flags;
	if (!choose_targets(confirm, json_object_get(document, "findings")))
		return EXIT_TROUBLE;
	if (confirm->count == 0)
		complain("%s has no order-inversion to confirm, so the command was not run",
			 flags->log);
	else if (!try_all(confirm))
		return EXIT_TROUBLE;
	add_outcomes(confirm, document);
	if (!output_write(&flags->output, document))
		return EXIT_TROUBLE;
	if (confirm->reproduced)
		return (int)flags->options.exitcode;
	return trials_interruption() ? SIGNALLED + trials_interruption() : 0;
}

static int confirm_log(struct confirm *confirm, const struct suppressions *suppressions)
{
	struct flags *flags = &confirm->flags;
	confirm->symbolizer = symbolizer_new(&flags->search);
	struct results *results = results_new(confirm->symbolizer, suppressions);
	int status = EXIT_TROUBLE;
	if (flags_read_logs(flags, &flags->log, 1, results)) {
		json_t *document = results_selected(results, &flags->selection);
		status = confirm_findings(confirm, document);
		json_decref(document);
	}
	for (size_t i = 0; i < confirm->count; i++)
		target_free(&confirm->targets[i]);
	free(confirm->targets);
	free(confirm->can_be_tried);
	results_free(results);
	symbolizer_free(confirm->symbolizer);
	return status;
}

int confirm_main(int argc, char **argv)
{
	struct confirm confirm = {0};
	struct suppressions suppressions = {0};
	int status;
	if (flags_read(&confirm.flags, FOR_CONFIRM, argc, argv, &status) &&
	    flags_check_outputs(&confirm.flags) &&
	    flags_load_suppressions(&confirm.flags, &suppressions))
		status = confirm_log(&confirm, &suppressions);
	suppressions_free(&suppressions);
	flags_free(&confirm.flags);
	return status;
}
