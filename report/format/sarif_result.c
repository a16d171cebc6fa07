#include "report/format/sarif.h"

#include "report/format/fields.h"
#include "report/format/paths.h"

#include <stdint.h>

/* As much as GitHub shows of one result. The primary location counts as one of its hundred. */
enum { RELATED_MOST = 99, FLOW_LOCATIONS_MOST = 1000 };

struct evidence {
	struct pool *pool;
	FILE *message;
	json_t *related, *flows, *stacks;
	size_t flow_locations;
};

/* In a message, brackets make links and braces make placeholders. */
static const char *literal(struct pool *pool, const char *text)
{
	text = backslashed(pool, text, "\\[]");
	char *result = pool_array(pool, strlen(text) + 1, 2), *end = result;
	for (; *text; text++) {
		if (*text == '{' || *text == '}')
			*end++ = *text;
		*end++ = *text;
	}
	return result;
}

json_t *sarif_message(struct pool *pool, const char *text)
{
	return json_pack("{ss}", "text", literal(pool, text));
}

static json_t *artifact_of(struct pool *pool, const char *raw_path)
{
	const char *uri = path_as_uri(pool, or_else(path_from_here(pool, raw_path), "unknown"));
	if (*uri == '/')
		return json_pack("{ss+}", "uri", "file://", uri);
	return json_pack("{ss ss}", "uri", uri, "uriBaseId", SARIF_ROOT);
}

/* NULL for 0, and for what does not fit the 32 bits that readers keep it in. */
static json_t *position(size_t number)
{
	return number && number <= INT32_MAX ? json_integer((json_int_t)number) : NULL;
}

/* GitHub refuses a location with no artifact, so code with no source is placed in its module. */
static json_t *location_of(struct pool *pool, const struct frame *frame, const char *message)
{
	json_t *line = *frame->raw_file ? position(frame->line) : NULL;
	json_t *region = line ? json_pack("{so so*}", "startLine", line, "startColumn",
					  position(frame->column))
			      : NULL;
	json_t *logical = NULL;
	if (*frame->function)
		logical = json_pack("[{ss ss}]", "fullyQualifiedName", frame->function, "kind",
				    "function");
	return json_pack("{s{so so*} so* so}", "physicalLocation", "artifactLocation",
			 artifact_of(pool, or_else(frame->raw_file, frame->raw_module)), "region",
			 region, "logicalLocations", logical, "message",
			 sarif_message(pool, message));
}

/* GitHub shows a related location only where the message links to it. */
static void add_link(struct evidence *evidence, const struct stack *stack)
{
	struct pool *pool = evidence->pool;
	const struct frame *site = stack_site(stack);
	size_t id = json_array_size(evidence->related) + 1;
	json_t *location = location_of(pool, site, stack->label);
	json_object_set_new(location, "id", position(id));
	json_array_append_new(evidence->related, location);
	fprintf(evidence->message, "\n- %s [%s](%zu)", literal(pool, stack->label),
		literal(pool, frame_text(pool, site)), id);
}

/* The same frames twice: as a stack, and as a flow of calls, which is what GitHub shows. */
static void add_frames(struct evidence *evidence, const struct stack *stack)
{
	struct pool *pool = evidence->pool;
	json_t *frames = json_array(), *calls = json_array();
	const struct frame *site = stack_site(stack);
	for (size_t i = 0; i < stack->count && evidence->flow_locations < FLOW_LOCATIONS_MOST;
	     i++) {
		const struct frame *frame = &stack->frames[i];
		json_t *location = location_of(pool, frame,
					       pool_text(pool, "%s%s", frame_text(pool, frame),
							 frame->python ? " (Python)" : ""));
		if (!frame->library || frame == site) {
			json_array_insert_new(calls, 0, json_pack("{sO}", "location", location));
			evidence->flow_locations++;
		}
		json_array_append_new(frames, json_pack("{so ss*}", "location", location, "module",
							*frame->module ? frame->module : NULL));
	}
	/* Numbered, since SARIF wants no two stacks of a result alike. */
	json_t *label =
		sarif_message(pool, pool_text(pool, "%zu. %s",
					      json_array_size(evidence->stacks) + 1, stack->label));
	json_array_append_new(evidence->stacks,
			      json_pack("{sO so}", "message", label, "frames", frames));
	json_array_append_new(evidence->flows, json_pack("{so s[{so}]}", "message", label,
							 "threadFlows", "locations", calls));
}

static bool is_full(const struct evidence *evidence)
{
	return json_array_size(evidence->related) >= RELATED_MOST ||
	       evidence->flow_locations >= FLOW_LOCATIONS_MOST;
}

static void add_stack(struct evidence *evidence, const struct stack *stack)
{
	if (stack->count == 0 || is_full(evidence))
		return;
	add_link(evidence, stack);
	add_frames(evidence, stack);
}

static void add_paragraph(struct evidence *evidence, const char *text)
{
	if (*text)
		fprintf(evidence->message, "\n\n%s", literal(evidence->pool, text));
}

static void add_evidence(struct evidence *evidence, const struct finding *finding)
{
	fprintf(evidence->message, "%s.",
		literal(evidence->pool, finding_headline(evidence->pool, finding)));
	if (finding->confirmation != NOT_TRIED)
		fprintf(evidence->message, " It was %s.", finding_outcome(evidence->pool, finding));
	size_t told = 0;
	for (; told < finding->step_count && !is_full(evidence); told++) {
		const struct step *step = &finding->steps[told];
		add_paragraph(evidence, step->text);
		if (*step->loop)
			fprintf(evidence->message, "\n%s", literal(evidence->pool, step->loop));
		for (size_t i = 0; i < step->stack_count && !step->same_as; i++)
			add_stack(evidence, &step->stacks[i]);
	}
	size_t untold = finding->step_count - told + finding->omitted_steps;
	if (untold)
		fprintf(evidence->message, "\n\n(and %zu more step%s)", untold, plural(untold));
	for (size_t i = 0; i < finding->party_count; i++)
		add_stack(evidence, &finding->parties[i].created);
	for (size_t i = 0; i < finding->remark_count; i++)
		add_paragraph(evidence, finding->remarks[i]);
	add_paragraph(evidence, finding->advice);
}

/* GitHub reads only its own key. Its hash of the line would merge bugs that share a helper. */
static json_t *fingerprints_of(const struct finding *finding)
{
	if (!*finding->id)
		return NULL;
	/* GitHub's key keeps the first method's id, so that its open and dismissed alerts stay so.
	 */
	const char *old_id = or_else(finding->old_id, finding->id);
	return json_pack("{ss ss ss+}", "lockloopId/v1", old_id, "lockloopId/v2", finding->id,
			 "primaryLocationLineHash", old_id, ":1");
}

static json_t *properties_of(const struct finding *finding)
{
	if (finding->confirmation == NOT_TRIED)
		return NULL;
	return json_pack("{sb sI}", "reproduced", finding->confirmation == REPRODUCED, "tries",
			 (json_int_t)finding->tries);
}

json_t *sarif_result(struct pool *pool, const struct finding *finding)
{
	static const struct frame nowhere = {.function = "", .raw_file = "", .raw_module = ""};
	struct capture capture;
	struct evidence evidence = {
		.pool = pool,
		.message = capture_start(&capture),
		.related = json_array(),
		.flows = json_array(),
		.stacks = json_array(),
	};
	add_evidence(&evidence, finding);
	if (finding->deadlock) {
		fputs("\n\nIt was reproduced as this ", evidence.message);
		add_evidence(&evidence, finding->deadlock);
	}
	const char *message = capture_finish(&capture, pool);

	return json_pack(
		"{ss ss s{ss} s[o] so so so so* so* so*}", "ruleId", finding->kind, "level",
		severity_name(finding->confirmation == REPRODUCED ? SEVERITY_ERROR
								  : finding->severity),
		"message", "text", message, "locations",
		location_of(pool, finding->site ? finding->site : &nowhere, finding->title),
		"relatedLocations", evidence.related, "codeFlows", evidence.flows, "stacks",
		evidence.stacks, "partialFingerprints", fingerprints_of(finding), "properties",
		properties_of(finding), "occurrenceCount", position(finding->count));
}
