#include "tests/inspect/description.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/process/core_file.h"
#include "report/process/frames.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 30 };

static void print_frames(FILE *out, const char *label, json_t *frames)
{
	size_t i, j;
	json_t *frame, *symbol;
	fprintf(out, "; %s:", label);
	json_array_foreach (frames, i, frame) {
		json_array_foreach (json_object_get(frame, "symbols"), j, symbol) {
			fprintf(out, " %s", field_text(symbol, "function"));
			if (field_is(frame, "language", "python"))
				fprintf(out, "@%s:%lld", base_name(field_text(symbol, "file")),
					field_count(symbol, "line"));
		}
		if (strstr(field_text(frame, "module"), "liblockloop"))
			fprintf(out, " CHECKER");
	}
	json_decref(frames);
}

struct printer {
	FILE *out;
	const struct snapshot *snapshot;
	struct symbolizer *symbolizer;
};

static void print_stack(const struct printer *printer, const char *label, const struct stack *stack)
{
	if (stack->count)
		print_frames(printer->out, label,
			     frames_of_stack(printer->snapshot, stack, printer->symbolizer));
}

static void print_wait(const struct printer *printer, const struct thread *thread,
		       const struct wait *wait)
{
	static const char *const enders[] = {"outside", "holders", "process", "sharers"};
	FILE *out = printer->out;
	json_t *lock = lock_of_wait(printer->snapshot, wait, printer->symbolizer);
	fprintf(out, "%s \"%s\" in %s; ended by %s:", wait_kind(wait),
		*wait->name ? wait->name : field_text(lock, "variable"), wait->call,
		enders[wait_ender(wait, printer->snapshot->catches_signals == YES)]);
	json_decref(lock);
	for (uint32_t i = 0; i < wait->holder_count; i++) {
		pid_t tid = wait->holders[i].tid;
		fprintf(out, " %s%s",
			tid == thread->inner_tid                   ? "self"
			: !snapshot_thread(printer->snapshot, tid) ? "gone"
			: tid == printer->snapshot->pid            ? "main"
								   : "other",
			wait->holders[i].read ? "(reader)" : "");
	}
	fprintf(out, ";%s%s%s%s%s%s", wait->timed ? " timed" : "", wait->spins ? " spins" : "",
		wait->idle ? " idle" : "", wait->reentered ? " reentered" : "",
		wait->lost_in_fork ? " lost in fork" : "", wait->behind_writer ? " queued" : "");
	for (uint32_t i = 0; i < wait->holder_count; i++)
		print_stack(printer, "taken", &wait->holders[i].taken);
	print_stack(printer, wait->woken.before_wait ? "woken before" : "woken",
		    &wait->woken.stack);
}

char *describe(struct snapshot *snapshot)
{
	static struct symbolizer *symbolizer;
	char *text;
	size_t size;
	symbolizer = symbolizer ? symbolizer : symbolizer_new(NULL);
	struct printer printer = {open_memstream(&text, &size), snapshot, symbolizer};
	name_waits(snapshot, symbolizer);
	for (size_t i = 0; i < snapshot->thread_count + snapshot->goroutine_count; i++) {
		const struct thread *thread =
			i < snapshot->thread_count
				? &snapshot->threads[i]
				: &snapshot->goroutines[i - snapshot->thread_count];
		print_wait(&printer, thread, &thread->wait);
		if (thread->wait.retake) {
			fprintf(printer.out, "; retakes ");
			print_wait(&printer, thread, thread->wait.retake);
		}
		print_frames(printer.out, "at", frames_of_thread(snapshot, thread, symbolizer));
		fprintf(printer.out, "\n");
	}
	for (size_t i = 0; i < snapshot->notice_count; i++)
		fprintf(printer.out, "notice: %s\n", snapshot->notices[i].text);
	fclose(printer.out);
	char *kept = text_of("%s", text);
	free(text);
	return kept;
}

static bool has_all(const char *text, const char *const *parts)
{
	bool found = true;
	for (; *parts && found; parts++) {
		char *rest = text_of("%s", text), *pattern = text_of("*%s*", *parts);
		for (found = false; rest && !found;)
			found = fnmatch(pattern, strsep(&rest, "\n"), 0) == 0;
	}
	return found;
}

char *look_until(struct subject subject, enum live_method method, const char *const *parts)
{
	for (time_t deadline = time(NULL) + PATIENCE_SECONDS;; usleep(20000)) {
		struct snapshot snapshot;
		char *why = NULL;
		cr_assert_eq(live_look(subject.pid, method, &snapshot, &why), 0, "%s", why);
		char *text = describe(&snapshot);
		snapshot_free(&snapshot);
		if (has_all(text, parts))
			return text;
		if (time(NULL) > deadline)
			assert_matches(text_of("%s a stop:\n%s",
					       method == LIVE_STOP ? "with" : "without", text),
				       parts);
	}
}

char *look_both_ways(struct subject subject, const char *const *parts)
{
	char *text = look_until(subject, LIVE_STOP, parts);
	look_until(subject, LIVE_NO_STOP, parts);
	return text;
}

char *describe_core_of(struct subject subject)
{
	struct snapshot snapshot;
	cr_assert(core_snapshot(&(struct core_request){.path = gcore_of(subject)}, &snapshot));
	char *text = describe(&snapshot);
	snapshot_free(&snapshot);
	return text;
}

char *check_subject(const char *const *argv, const char *const *env, const char *const *parts)
{
	struct subject subject = subject_start_with(argv, env);
	char *text = look_both_ways(subject, parts);
	subject_end(subject);
	return text;
}

const char *compiled(const char *needs, const char *command, const char *source)
{
	static int count;
	if (process_run((struct launch){WORDS("sh", "-c", needs), .seconds = 60}).status != 0)
		cr_skip_test("this fails here: %s", needs);
	const char *program = scratch_path(text_of("program%d", count++));
	struct outcome outcome = process_run((struct launch){
		WORDS("sh", "-c", command, "sh",
		      text_of("%s/tests/inspect/programs/%s", SOURCE_DIR, source), program),
		.seconds = 100});
	ASSERT_STATUS(outcome, 0);
	return program;
}
