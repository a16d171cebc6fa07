#include "preload/record/finding.h"

#include "preload/base/buffer.h"
#include "preload/record/outbox.h"
#include "preload/record/repeats.h"

const char *kind_name(enum kind_id kind)
{
#define KIND_NAME(identifier, name, ...) name,
	static const char names[][24] = {KINDS(KIND_NAME)};
	return names[kind];
}

const char *severity_name(enum severity severity)
{
	static const char names[][8] = {"error", "warning", "note"};
	return names[severity];
}

struct finding *finding_open(enum kind_id kind, enum severity severity, uint64_t bug,
			     const char *advice)
{
	bug = mix_bits(bug + kind * 4 + severity);
	outbox_concerns(bug);
	uint32_t serial = repeats_admit(bug);
	struct finding *finding = serial ? outbox_new_finding() : NULL;
	if (!finding)
		return NULL;
	finding->kind = kind;
	finding->severity = severity;
	finding->serial = serial;
	finding->bug = bug;
	finding->advice = advice;
	return finding;
}

void finding_title(struct finding *finding, const char *format, ...)
{
	struct buffer title = buffer_over(finding->title, sizeof finding->title);
	va_list arguments;
	va_start(arguments, format);
	buffer_print_list(&title, format, arguments);
	va_end(arguments);
}

void finding_remark(struct finding *finding, const char *sentence)
{
	for (size_t i = 0; i < COUNT_OF(finding->remarks); i++) {
		if (!finding->remarks[i] || finding->remarks[i] == sentence) {
			finding->remarks[i] = sentence;
			return;
		}
	}
}

void finding_remark_print(struct finding *finding, const char *format, ...)
{
	size_t room = sizeof finding->printed_remarks - finding->printed_size;
	if (!room)
		return;
	struct buffer text = buffer_over(finding->printed_remarks + finding->printed_size, room);
	va_list arguments;
	va_start(arguments, format);
	buffer_print_list(&text, format, arguments);
	va_end(arguments);
	if (text.overflowed)
		return;
	finding->printed_size += (uint32_t)text.length + 1;
	finding_remark(finding, text.text);
}

struct step *finding_step(struct finding *finding, const char *text,
			  const struct thread_info *thread, const struct lock *lock)
{
	/* The last step of the room takes whatever is too much, and is never shown. */
	struct step *step = &finding->steps[finding->step_count];
	if (finding->step_count + 1 < finding->step_room)
		finding->step_count++;
	else
		finding->omitted_steps++;
	*step = (struct step){.text = text};
	if (thread)
		step->thread = *thread;
	if (lock)
		lock_describe(&step->lock, lock);
	return step;
}

void step_stack(struct step *step, const char *label, stack_id stack)
{
	if (stack)
		step->stacks[step->stacks[0].label != NULL] = (struct labelled_stack){label, stack};
}

static stack_id own_part(stack_id id)
{
	const struct stack *stack = stack_get(id);
	uint16_t depth = stack->flags / STACK_HANDLER_DEPTH_UNIT;
	return depth && depth < stack->depth ? stack_intern(stack->frames, depth, 0) : id;
}

uint64_t bug_of(stack_id first, stack_id second)
{
	return mix_bits((uint64_t)own_part(first) << 32 | own_part(second));
}

void bug_add(struct bug_parts *bug, stack_id first, stack_id second)
{
	bug_add_part(bug, bug_of(first, second));
}

void bug_add_part(struct bug_parts *bug, uint64_t part)
{
	for (uint32_t i = 0; i < bug->count; i++)
		if (bug->parts[i] == part)
			return;
	if (bug->count < COUNT_OF(bug->parts))
		bug->parts[bug->count++] = part;
	bug->sum += part;
}
