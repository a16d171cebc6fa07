#include "report/format/finding.h"

#include "report/format/advice.h"
#include "report/format/fields.h"

struct cast {
	struct party *threads, *locks;
	size_t thread_count, lock_count;
};

const char *severity_name(enum severity severity)
{
	static const char *const names[] = {"error", "warning", "note"};
	return names[severity];
}

/* A severity from a later release must not pass for harmless. */
static enum severity severity_read(const char *name)
{
	if (same(name, "error"))
		return SEVERITY_ERROR;
	return same(name, "note") ? SEVERITY_NOTE : SEVERITY_WARNING;
}

static struct cast cast_read(struct pool *pool, const json_t *record)
{
	const json_t *threads = json_object_get(record, "threads");
	const json_t *locks = json_object_get(record, "locks");
	struct cast cast = {.thread_count = json_array_size(threads),
			    .lock_count = json_array_size(locks)};
	cast.threads = pool_array(pool, cast.thread_count + cast.lock_count, sizeof(struct party));
	cast.locks = cast.threads + cast.thread_count;
	for (size_t i = 0; i < cast.thread_count; i++)
		cast.threads[i] =
			thread_read(pool, json_array_get(threads, i), number_field(record, "pid"));
	for (size_t i = 0; i < cast.lock_count; i++)
		cast.locks[i] = lock_read(pool, json_array_get(locks, i));
	return cast;
}

static const struct party *party_at(const json_t *step, const char *key,
				    const struct party *parties, size_t count)
{
	const json_t *value = json_object_get(step, key);
	size_t index = (size_t)json_integer_value(value);
	return json_is_integer(value) && index < count ? &parties[index] : NULL;
}

/* The name for the placeholder that `text` starts with, or NULL if it starts with none. */
static const char *name_for(const struct step *step, const char *text)
{
	const struct {
		const char *placeholder, *unknown;
		const struct party *party;
	} roles[] = {
		{"{thread}", "a thread", step->thread},
		{"{holder}", "another thread", step->holder},
		{"{lock}", "a lock", step->lock},
		{"{held}", "another lock", step->held},
	};
	for (size_t i = 0; i < sizeof roles / sizeof *roles; i++)
		if (starts_with(text, roles[i].placeholder))
			return roles[i].party ? roles[i].party->full : roles[i].unknown;
	return NULL;
}

/* Names are not scanned again, so one that looks like a placeholder stays as it is. */
static const char *with_names(struct pool *pool, const struct step *step, const char *text)
{
	enum { NAMES_MOST = 16 };
	const char *done = "";
	for (size_t names = 0, at = 0; text[at] && names < NAMES_MOST;) {
		const char *name = text[at] == '{' ? name_for(step, text + at) : NULL;
		if (name) {
			done = pool_text(pool, "%s%.*s%s", done, (int)at, text, name);
			text += at + strcspn(text + at, "}") + 1;
			names++;
		}
		at = name ? 0 : at + 1;
	}
	return pool_text(pool, "%s%s", done, text);
}

static const char *loop_line(struct pool *pool, const json_t *loop)
{
	if (!json_is_object(loop))
		return "";
	return pool_text(pool, "lock loop on %s key %s pc %s held by pc %s",
			 or_else(name_field(pool, loop, "address"), "0x0"),
			 or_else(name_field(pool, loop, "key"), "0x0"),
			 or_else(name_field(pool, loop, "pc"), "0x0"),
			 or_else(name_field(pool, loop, "holder_pc"), "0x0"));
}

static enum relation relation_read(const char *name)
{
	if (same(name, "order"))
		return RELATION_ORDER;
	return same(name, "wait") ? RELATION_WAIT : RELATION_NONE;
}

static struct step step_read(struct pool *pool, const json_t *record, const struct cast *cast)
{
	const json_t *stacks = json_object_get(record, "stacks");
	struct step step = {
		.loop = loop_line(pool, json_object_get(record, "loop")),
		.holder_verb = name_field(pool, record, "holder_verb"),
		.relation = relation_read(field_text(record, "relation")),
		.thread = party_at(record, "thread", cast->threads, cast->thread_count),
		.holder = party_at(record, "holder", cast->threads, cast->thread_count),
		.lock = party_at(record, "lock", cast->locks, cast->lock_count),
		.held = party_at(record, "held", cast->locks, cast->lock_count),
		.stacks = pool_array(pool, json_array_size(stacks), sizeof(struct stack)),
		.stack_count = json_array_size(stacks),
	};
	step.text = with_names(pool, &step, text_field(pool, record, "text"));
	for (size_t i = 0; i < step.stack_count; i++) {
		const json_t *stack = json_array_get(stacks, i);
		const char *label = or_else(text_field(pool, stack, "label"), "at");
		step.stacks[i] = stack_read(pool, json_object_get(stack, "frames"),
					    with_names(pool, &step, label));
		step.stacks[i].truncated = flag_field(stack, "truncated");
	}
	return step;
}

static const struct frame *first_site(const struct finding *finding)
{
	const struct frame *first = NULL;
	for (const struct step *s = finding->steps; s < finding->steps + finding->step_count; s++)
		for (size_t i = 0; i < s->stack_count; i++) {
			const struct frame *site = stack_site(&s->stacks[i]);
			if (site && !site->library)
				return site;
			first = first ? first : site;
		}
	return first;
}

static const char **processes_of(struct pool *pool, const json_t *record, size_t party_count)
{
	const json_t *threads = json_object_get(record, "threads");
	const char **names = pool_array(pool, party_count, sizeof *names);
	bool differ = false;
	for (size_t i = 0; i < json_array_size(threads); i++) {
		const json_t *thread = json_array_get(threads, i);
		size_t pid = number_field(thread, "pid");
		names[i] = process_name(pool, pid && pid != number_field(record, "pid") ? thread
											: record);
		differ |= !same(names[i], names[0]);
	}
	return differ ? names : NULL;
}

static size_t same_as_read(const json_t *step, size_t index)
{
	const json_t *earlier = json_object_get(step, "same_as");
	size_t number = (size_t)json_integer_value(earlier);
	return json_is_integer(earlier) && number < index ? number + 1 : 0;
}

/* It leaves room for one more remark. */
static struct finding read_without_outcome(struct pool *pool, const json_t *record)
{
	const json_t *steps = json_object_get(record, "steps");
	const json_t *remarks = json_object_get(record, "remarks");
	struct cast cast = cast_read(pool, record);
	struct finding finding = {
		.kind = or_else(name_field(pool, record, "kind"), "unknown"),
		.process = process_name(pool, record),
		.advice = text_field(pool, record, "advice"),
		.id = name_field(pool, record, "id"),
		.old_id = name_field(pool, record, "old_id"),
		.party_processes = processes_of(pool, record, cast.thread_count + cast.lock_count),
		.severity = severity_read(field_text(record, "severity")),
		.count = number_field(record, "count"),
		.processes = number_field(record, "processes"),
		.omitted_steps = number_field(record, "omitted_steps"),
		.known = flag_field(record, "baseline"),
		.steps = pool_array(pool, json_array_size(steps), sizeof(struct step)),
		.step_count = json_array_size(steps),
		.parties = cast.threads,
		.party_count = cast.thread_count + cast.lock_count,
		.remarks = pool_array(pool, json_array_size(remarks) + 1, sizeof(const char *)),
	};
	finding.title = or_else(text_field(pool, record, "title"), finding.kind);
	for (size_t i = 0; i < finding.step_count; i++) {
		finding.steps[i] = step_read(pool, json_array_get(steps, i), &cast);
		finding.steps[i].same_as = same_as_read(json_array_get(steps, i), i);
	}
	for (size_t i = 0; i < json_array_size(remarks); i++) {
		const char *remark = json_string_value(json_array_get(remarks, i));
		if (remark && *remark)
			finding.remarks[finding.remark_count++] = visible(pool, remark, TEXT_MOST);
	}
	finding.site = first_site(&finding);
	finding.advice = advice_for(pool, &finding);
	return finding;
}

struct finding finding_read(struct pool *pool, const json_t *record)
{
	struct finding finding = read_without_outcome(pool, record);
	const json_t *confirmation = json_object_get(record, "confirmation");
	const json_t *proof = json_object_get(confirmation, "deadlock");
	if (!json_is_object(confirmation))
		return finding;
	finding.confirmation = flag_field(confirmation, "reproduced") ? REPRODUCED : NOT_REPRODUCED;
	finding.tries = number_field(confirmation, "tries");
	if (finding.confirmation == NOT_REPRODUCED) {
		const char *reason = text_field(pool, confirmation, "reason");
		finding.remarks[finding.remark_count++] = pool_text(
			pool,
			"It was not reproduced, which does not show that it cannot deadlock.%s%s",
			*reason ? " " : "", reason);
	}
	if (finding.confirmation == REPRODUCED && json_is_object(proof)) {
		struct finding *deadlock = pool_array(pool, 1, sizeof *deadlock);
		*deadlock = read_without_outcome(pool, proof);
		finding.deadlock = deadlock;
	}
	return finding;
}

const char *finding_gist(struct pool *pool, const struct finding *finding)
{
	if (!finding->site)
		return finding->kind;
	return pool_text(pool, "%s %s", finding->kind, frame_text(pool, finding->site));
}

const char *finding_headline(struct pool *pool, const struct finding *finding)
{
	if (!*finding->process)
		return finding->title;
	/* What follows a colon is a sentence that gives the cause. */
	const char *cause = strstr(finding->title, ": ");
	cause = cause ? cause : strchr(finding->title, '\0');
	return pool_text(pool, "%.*s in %s%s", (int)(cause - finding->title), finding->title,
			 finding->process, cause);
}

const char *finding_outcome(struct pool *pool, const struct finding *finding)
{
	if (finding->confirmation == REPRODUCED)
		return finding->tries ? pool_text(pool, "reproduced on try %zu", finding->tries)
				      : "reproduced";
	if (finding->confirmation == NOT_REPRODUCED)
		return pool_text(pool, "not reproduced in %zu %s", finding->tries,
				 finding->tries == 1 ? "try" : "tries");
	return "";
}

const char *finding_frequency(struct pool *pool, const struct finding *finding)
{
	if (finding->count < 2)
		return "";
	if (finding->processes < 2)
		return pool_text(pool, "seen %zu times", finding->count);
	return pool_text(pool, "seen %zu times in %zu processes", finding->count,
			 finding->processes);
}
