#include "common/proc_parse.h"

#include <string.h>

/* A place in a line. After a failure every further step fails too. */
struct cursor {
	const char *at;
	bool failed;
};

static void skip_blanks(struct cursor *cursor)
{
	while (*cursor->at == ' ' || *cursor->at == '\t')
		cursor->at++;
}

static bool at_end(const struct cursor *cursor)
{
	return *cursor->at == '\0' || *cursor->at == '\n';
}

static bool skip_text(struct cursor *cursor, const char *text)
{
	size_t length = strlen(text);
	bool found = strncmp(cursor->at, text, length) == 0;
	cursor->at += found ? length : 0;
	return found;
}

static void expect(struct cursor *cursor, const char *text)
{
	cursor->failed |= !skip_text(cursor, text);
}

static unsigned digit_value(char digit)
{
	if (digit >= '0' && digit <= '9')
		return (unsigned)(digit - '0');
	return digit >= 'a' && digit <= 'f' ? (unsigned)(digit - 'a') + 10 : 16;
}

/* A negative number comes back in two's complement. */
static uint64_t take_number(struct cursor *cursor, unsigned base)
{
	skip_blanks(cursor);
	bool negative = skip_text(cursor, "-");
	if (base == 16)
		skip_text(cursor, "0x");
	const char *first = cursor->at;
	uint64_t number = 0;
	for (; digit_value(*cursor->at) < base; cursor->at++)
		cursor->failed |= __builtin_mul_overflow(number, base, &number) ||
				  __builtin_add_overflow(number, digit_value(*cursor->at), &number);
	cursor->failed |= cursor->at == first;
	return negative ? 0 - number : number;
}

static void skip_numbers(struct cursor *cursor, unsigned count)
{
	while (count--)
		take_number(cursor, 10);
}

static char take_letter(struct cursor *cursor)
{
	if (!at_end(cursor))
		return *cursor->at++;
	cursor->failed = true;
	return '\0';
}

bool proc_parse_mapping(const char *line, struct proc_mapping *mapping)
{
	struct cursor cursor = {line, false};
	mapping->start = take_number(&cursor, 16);
	expect(&cursor, "-");
	mapping->end = take_number(&cursor, 16);
	expect(&cursor, " ");
	mapping->readable = take_letter(&cursor) == 'r';
	mapping->writable = take_letter(&cursor) == 'w';
	mapping->executable = take_letter(&cursor) == 'x';
	mapping->shared = take_letter(&cursor) == 's';
	mapping->offset = take_number(&cursor, 16);
	mapping->device_major = (uint32_t)take_number(&cursor, 16);
	expect(&cursor, ":");
	mapping->device_minor = (uint32_t)take_number(&cursor, 16);
	mapping->inode = take_number(&cursor, 10);
	skip_blanks(&cursor);
	mapping->path = cursor.at;
	mapping->path_length = strcspn(cursor.at, "\n");
	return !cursor.failed;
}

bool proc_parse_call(const char *line, struct proc_call *call)
{
	struct cursor cursor = {line, false};
	*call = (struct proc_call){.running = skip_text(&cursor, "running"), .number = -1};
	if (call->running)
		return true;
	call->number = (long)take_number(&cursor, 10);
	for (size_t i = 0; call->number >= 0 && i < 6; i++)
		call->arguments[i] = take_number(&cursor, 16);
	call->sp = take_number(&cursor, 16);
	call->pc = take_number(&cursor, 16);
	return !cursor.failed;
}

void proc_parse_status_line(const char *line, struct proc_status *status)
{
	struct cursor cursor = {line, false};
	if (skip_text(&cursor, "State:")) {
		skip_blanks(&cursor);
		status->state = take_letter(&cursor);
	} else if (skip_text(&cursor, "Tgid:")) {
		status->tgid = (int32_t)take_number(&cursor, 10);
	} else if (skip_text(&cursor, "PPid:")) {
		status->parent = (int32_t)take_number(&cursor, 10);
	} else if (skip_text(&cursor, "TracerPid:")) {
		status->tracer = (int32_t)take_number(&cursor, 10);
	} else if (skip_text(&cursor, "Pid:") || skip_text(&cursor, "NSpid:")) {
		/* NSpid comes later, if at all, with one id for each namespace, outermost first. */
		for (uint64_t id; id = take_number(&cursor, 10), !cursor.failed;)
			status->inner_tid = (int32_t)id;
	} else if (skip_text(&cursor, "Uid:")) {
		status->real_uid = (uint32_t)take_number(&cursor, 10);
		status->effective_uid = (uint32_t)take_number(&cursor, 10);
	} else if (skip_text(&cursor, "Threads:")) {
		status->threads = (uint32_t)take_number(&cursor, 10);
	} else if (skip_text(&cursor, "Seccomp:")) {
		status->seccomp = (uint32_t)take_number(&cursor, 10);
	} else if (skip_text(&cursor, "SigBlk:")) {
		status->blocked_signals = take_number(&cursor, 16);
	} else if (skip_text(&cursor, "SigCgt:")) {
		status->caught_signals = take_number(&cursor, 16);
	} else if (skip_text(&cursor, "voluntary_ctxt_switches:") ||
		   skip_text(&cursor, "nonvoluntary_ctxt_switches:")) {
		status->switches += take_number(&cursor, 10);
	}
}

bool proc_parse_stat(const char *text, struct proc_stat *stat)
{
	const char *open = strchr(text, '('), *close = strrchr(text, ')');
	*stat = (struct proc_stat){0};
	if (!open || !close || close < open)
		return false;
	size_t length = (size_t)(close - open) - 1;
	memcpy(stat->name, open + 1, length < sizeof stat->name ? length : sizeof stat->name - 1);
	struct cursor cursor = {close, false};
	expect(&cursor, ") ");
	stat->state = take_letter(&cursor);
	stat->parent = (int32_t)take_number(&cursor, 10);
	stat->group = (int32_t)take_number(&cursor, 10);
	stat->session = (int32_t)take_number(&cursor, 10);
	skip_numbers(&cursor, 2); /* the terminal and its group */
	stat->flags = (uint32_t)take_number(&cursor, 10);
	skip_numbers(&cursor, 4); /* page faults */
	stat->user_time = take_number(&cursor, 10);
	stat->system_time = take_number(&cursor, 10);
	skip_numbers(&cursor, 4); /* children's times, priority and nice value */
	stat->threads = (uint32_t)take_number(&cursor, 10);
	skip_numbers(&cursor, 1);
	stat->start_time = take_number(&cursor, 10);
	return !cursor.failed;
}
