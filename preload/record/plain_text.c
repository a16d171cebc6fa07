#include "preload/record/plain_text.h"

#include "preload/base/settings.h"
#include "preload/stack/module.h"

#include <string.h>

void plain_notice(struct buffer *out, const char *text)
{
	buffer_print(out, "lockloop: notice: ");
	buffer_add_visible(out, text);
	buffer_print(out, " (");
	buffer_add_visible(out, settings.program);
	buffer_print(out, ", pid %d)\n", settings.pid);
}

static void write_thread(struct buffer *out, const struct thread_info *thread)
{
	if (!thread->tid) {
		buffer_print(out, "a thread that has ended");
		return;
	}
	buffer_print(out, "thread %d", thread->tid);
	if (thread->name[0]) {
		buffer_print(out, " \"");
		buffer_add_visible(out, thread->name);
		buffer_print(out, "\"");
	}
	if (thread->pid != settings.pid)
		buffer_print(out, " of process %d", thread->pid);
}

static void write_lock(struct buffer *out, const struct lock_info *lock)
{
	buffer_print(out, "%s ", lock_type_of(lock->type)->name);
	if (lock->name[0])
		buffer_add_visible(out, lock->name);
	else
		buffer_print(out, "0x%lx", lock->address);
}

static bool take_word(const char **text, const char *word)
{
	bool found = strncmp(*text, word, strlen(word)) == 0;
	*text += found ? strlen(word) : 0;
	return found;
}

static void write_line(struct buffer *out, const char *indent, const char *text,
		       const struct step *step)
{
	buffer_print(out, "%s", indent);
	while (*text) {
		if (take_word(&text, "{thread}"))
			write_thread(out, &step->thread);
		else if (take_word(&text, "{holder}"))
			write_thread(out, &step->holder);
		else if (take_word(&text, "{lock}"))
			write_lock(out, &step->lock);
		else if (take_word(&text, "{held}"))
			write_lock(out, &step->held);
		else
			buffer_add(out, text++, 1);
	}
	buffer_print(out, "\n");
}

static void write_frames(struct buffer *out, const struct stack *stack)
{
	for (uint32_t i = 0; i < stack->depth; i++) {
		uintptr_t pc = frame_pc(stack->frames[i]);
		buffer_print(out, "      #%u ", i);
		if (frame_module(stack->frames[i])) {
			const struct module *module = module_get(frame_module(stack->frames[i]));
			buffer_add_visible(out, module->path);
			buffer_print(out, "+");
			pc -= module->bias;
		}
		buffer_print(out, "0x%lx\n", pc);
	}
}

void plain_finding(struct buffer *out, const struct finding *finding)
{
	buffer_print(out, "lockloop: %s: %s in ", severity_name(finding->severity), finding->title);
	buffer_add_visible(out, settings.program);
	buffer_print(out, " (pid %d)\n", settings.pid);
	for (const struct step *s = finding->steps; s < finding->steps + finding->step_count; s++) {
		write_line(out, "\n  ", s->text, s);
		if (s->loops)
			buffer_print(out,
				     "  lock loop on 0x%lx key 0x%lx pc 0x%lx held by pc 0x%lx\n",
				     s->lock.address, (uint64_t)s->lock_word, s->pc, s->holder_pc);
		for (size_t i = 0; i < COUNT_OF(s->stacks) && s->stacks[i].label; i++) {
			write_line(out, "    ", s->stacks[i].label, s);
			write_frames(out, stack_get(s->stacks[i].stack));
		}
	}
	buffer_print(out, "\n  The lockloop command could not be run, so frames have no names%s.\n",
		     settings.options.suppressions[0] ? " and no suppression applies" : "");
	if (sandbox_is_confined())
		buffer_print(out,
			     "  A seccomp filter may forbid it. For names, use `lockloop run`, or "
			     "log= and `lockloop report`.\n");
	buffer_print(out, "SUMMARY: lockloop: %s\n", kind_name(finding->kind));
}
