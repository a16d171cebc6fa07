#include "preload/record/record.h"

#include "preload/base/settings.h"
#include "preload/stack/module.h"
#include "preload/stack/sample.h"

#include <string.h>

static bool text_field(struct buffer *out, const char *field, const char *text)
{
	if (!text || !*text)
		return true;
	buffer_print(out, ",\"%s\":", field);
	return buffer_add_json(out, text);
}

void record_begin(struct buffer *out, const char *type)
{
	int64_t now = sandbox_is_strict() ? 0 : clock_now(CLOCK_REALTIME);
	buffer_print(out, "{\"version\":1,\"type\":\"%s\",\"pid\":%d,\"time\":%lu", type,
		     settings.pid, (uint64_t)(now / MILLISECOND));
	text_field(out, "program", settings.program);
}

void record_notice(struct buffer *out, const char *topic, const char *text)
{
	record_begin(out, "notice");
	text_field(out, "topic", topic);
	text_field(out, "text", text);
	buffer_print(out, "}\n");
}

static void write_place(struct buffer *out, const struct module *module, uintptr_t address)
{
	buffer_print(out, "\"offset\":\"0x%lx\"", address - module->bias);
	if (!text_field(out, "module", module->path)) {
		buffer_print(out, ",\"module_hex\":\"");
		buffer_add_hex(out, module->path, strlen(module->path));
		buffer_print(out, "\"");
	}
	if (module->build_id_size) {
		buffer_print(out, ",\"build_id\":\"");
		buffer_add_hex(out, module->build_id, module->build_id_size);
		buffer_print(out, "\"");
	}
}

static void write_values_of_kind(struct buffer *out, const struct stack_sample *sample,
				 uint32_t frame, bool words)
{
	const char *opening = words ? ",\"stack\":{" : ",\"registers\":{", *before = opening;
	for (uint32_t i = 0; i < sample->value_count; i++) {
		struct sample_value value = sample->values[i];
		if (value.frame != frame || (value.kind == SAMPLE_WORD) != words)
			continue;
		if (words)
			buffer_print(out, "%s\"0x%lx\"", before,
				     sample_word_address(sample, value));
		else
			buffer_print(out, "%s\"%d\"", before, (int)value.place);
		buffer_print(out, ":\"0x%lx\"", sample_value_of(sample, value));
		before = ",";
	}
	if (before != opening)
		buffer_print(out, "}");
}

static void write_values(struct buffer *out, const struct stack_sample *sample, uint32_t frame)
{
	buffer_print(out, ",\"values\":{\"lock\":\"0x%lx\",\"sp\":\"0x%lx\",\"cfa\":\"0x%lx\"",
		     sample->lock, sample_frame_sp(sample, frame), sample_frame_cfa(sample, frame));
	write_values_of_kind(out, sample, frame, false);
	write_values_of_kind(out, sample, frame, true);
	buffer_print(out, "}");
}

void record_frames(struct buffer *out, const char *field, stack_id id)
{
	const struct stack *stack = stack_get(id);
	const struct stack_sample *sample = stack_sample(id);
	buffer_print(out, ",\"%s\":[", field);
	for (uint32_t i = 0; i < stack->depth; i++) {
		frame_word frame = stack->frames[i];
		buffer_print(out, "%s{\"pc\":\"0x%lx\"", i ? "," : "", frame_pc(frame));
		if (frame_module(frame)) {
			buffer_print(out, ",");
			write_place(out, module_get(frame_module(frame)), frame_pc(frame));
		}
		if (sample && i < sample->frame_count)
			write_values(out, sample, i);
		buffer_print(out, "%s}", frame & FRAME_EXACT ? ",\"exact\":true" : "");
	}
	buffer_print(out, "]");
}

static void write_lock(struct buffer *out, const struct lock_info *lock)
{
	buffer_print(out, "{\"type\":\"%s\"", lock_type_of(lock->type)->name);
	if (lock_type_of(lock->type)->role != ROLE_CLASS)
		buffer_print(out, ",\"address\":\"0x%lx\"", lock->address);
	text_field(out, "name", lock->name);
	if (lock->module) {
		buffer_print(out, ",\"location\":{");
		write_place(out, module_get(lock->module), lock->address);
		buffer_print(out, "}");
	}
	if (lock->created)
		record_frames(out, "created", lock->created);
	buffer_print(out, "}");
}

void record_lock(struct buffer *out, const char *field, const struct lock_info *lock)
{
	buffer_print(out, ",\"%s\":", field);
	write_lock(out, lock);
}

static void write_thread(struct buffer *out, const struct thread_info *thread)
{
	buffer_print(out, "{\"pid\":%d", thread->pid);
	if (thread->tid)
		buffer_print(out, ",\"tid\":%d", thread->tid);
	text_field(out, "name", thread->name);
	if (thread->tid == thread->pid)
		buffer_print(out, ",\"main\":true");
	if (thread->ended)
		buffer_print(out, ",\"ended\":true");
	if (thread->created) {
		buffer_print(out, ",\"created_by\":%d", thread->creator);
		record_frames(out, "created", thread->created);
	}
	buffer_print(out, "}");
}

/* Each step has two places for a thread and two for a lock; place 2n + 1 is step n's second. */
static struct thread_info *thread_at(const struct finding *finding, uint32_t place)
{
	struct step *step = &finding->steps[place / 2];
	return place % 2 ? &step->holder : &step->thread;
}

static struct lock_info *lock_in_place(const struct finding *finding, uint32_t place)
{
	struct step *step = &finding->steps[place / 2];
	return place % 2 ? &step->held : &step->lock;
}

/* Lists each thread once, and leaves its index in every info of it. */
static void write_threads(struct buffer *out, const struct finding *finding)
{
	uint32_t count = 0;
	buffer_print(out, ",\"threads\":[");
	for (uint32_t place = 0; place < 2 * finding->step_count; place++) {
		struct thread_info *info = thread_at(finding, place), *first = info;
		if (!info->serial)
			continue;
		for (uint32_t before = place; first == info && before-- > 0;) {
			struct thread_info *other = thread_at(finding, before);
			if (other->serial == info->serial && other->pid == info->pid)
				first = other;
		}
		info->index = first == info ? count++ : first->index;
		if (first == info) {
			buffer_add(out, ",", info->index > 0);
			write_thread(out, info);
		}
	}
	buffer_print(out, "]");
}

static void write_locks(struct buffer *out, const struct finding *finding)
{
	uint32_t count = 0;
	buffer_print(out, ",\"locks\":[");
	for (uint32_t place = 0; place < 2 * finding->step_count; place++) {
		struct lock_info *info = lock_in_place(finding, place), *first = info;
		if (!info->type)
			continue;
		for (uint32_t before = place; first == info && before-- > 0;) {
			struct lock_info *other = lock_in_place(finding, before);
			if (other->type && other->address == info->address)
				first = other;
		}
		info->index = first == info ? count++ : first->index;
		if (first == info) {
			buffer_add(out, ",", info->index > 0);
			write_lock(out, info);
		}
	}
	buffer_print(out, "]");
}

static void write_step(struct buffer *out, const struct step *step)
{
	static const char relations[][6] = {"", "wait", "order"};
	buffer_print(out, "{\"text\":");
	buffer_add_json(out, step->text);
	text_field(out, "relation", relations[step->relation]);
	if (step->thread.serial)
		buffer_print(out, ",\"thread\":%u", step->thread.index);
	if (step->holder.serial)
		buffer_print(out, ",\"holder\":%u", step->holder.index);
	if (step->lock.type)
		buffer_print(out, ",\"lock\":%u", step->lock.index);
	if (step->held.type)
		buffer_print(out, ",\"held\":%u", step->held.index);
	if (step->loops)
		buffer_print(out,
			     ",\"loop\":{\"address\":\"0x%lx\",\"key\":\"0x%lx\",\"pc\":\"0x%lx\","
			     "\"holder_pc\":\"0x%lx\"}",
			     step->lock.address, (uint64_t)step->lock_word, step->pc,
			     step->holder_pc);
	buffer_print(out, ",\"stacks\":[");
	for (size_t i = 0; i < COUNT_OF(step->stacks) && step->stacks[i].label; i++) {
		buffer_print(out, "%s{\"label\":", i ? "," : "");
		buffer_add_json(out, step->stacks[i].label);
		record_frames(out, "frames", step->stacks[i].stack);
		bool truncated = stack_get(step->stacks[i].stack)->flags & STACK_TRUNCATED;
		buffer_print(out, "%s}", truncated ? ",\"truncated\":true" : "");
	}
	buffer_print(out, "]}");
}

void record_steps(struct buffer *out, const struct finding *finding)
{
	write_threads(out, finding);
	write_locks(out, finding);
	buffer_print(out, ",\"steps\":[");
	for (uint32_t i = 0; i < finding->step_count; i++) {
		buffer_add(out, ",", i > 0);
		write_step(out, &finding->steps[i]);
	}
	buffer_print(out, "]");
}

static void write_finding(struct buffer *out, const struct finding *finding)
{
	record_begin(out, "finding");
	buffer_print(out, ",\"kind\":\"%s\",\"severity\":\"%s\",\"serial\":%u",
		     kind_name(finding->kind), severity_name(finding->severity), finding->serial);
	text_field(out, "title", finding->title);
	record_steps(out, finding);
	buffer_print(out, ",\"remarks\":[");
	for (size_t i = 0; i < COUNT_OF(finding->remarks) && finding->remarks[i]; i++) {
		buffer_add(out, ",", i > 0);
		buffer_add_json(out, finding->remarks[i]);
	}
	buffer_print(out, "]");
	if (finding->omitted_steps)
		buffer_print(out, ",\"omitted_steps\":%u", finding->omitted_steps);
	text_field(out, "advice", finding->advice);
	buffer_print(out, "}\n");
}

void record_finding(struct buffer *out, struct finding *finding)
{
	write_finding(out, finding);
	while (out->overflowed && finding->step_count > 0) {
		finding->omitted_steps += (finding->step_count + 1) / 2;
		finding->step_count /= 2;
		buffer_cut(out, 0);
		write_finding(out, finding);
	}
}
