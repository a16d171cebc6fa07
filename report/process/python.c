#include "report/process/python.h"

#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/process/glibc.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <stdlib.h>
#include <string.h>

/* Bounds on what a changing or damaged process can make us read. */
enum { STATES_MOST = 1 << 16, FRAMES_MOST = 256, TEXT_MOST = 4096, LINE_TABLE_MOST = 1 << 20 };

/* The same in every version. */
enum { OBJECT_TYPE = 8, OBJECT_LENGTH = 16, TYPE_NAME = 24, BYTES_DATA = 32, STRING_STATE = 32 };

/* Of 3.11. */
enum { C_FRAME_CURRENT = 8, C_FRAME_PREVIOUS = 16, FRAME_IS_ENTRY = 68 };
/* Of 3.13. */
enum { OWNED_BY_C_STACK = 3 };

static const struct python_layout layout_311 = {
	.first_interpreter = 40,
	.next_interpreter = 0,
	.first_thread = 16,
	.next_thread = 8,
	.thread_interpreter = 16,
	.thread_id = 152,
	.thread_frame = 56,
	.frame_previous = 48,
	.frame_code = 32,
	.frame_instruction = 56,
	.code_file = 112,
	.code_name = 128,
	.code_lines = 136,
	.code_first_line = 72,
	.code_instructions = 184,
	.ascii_size = 48,
	.has_c_frames = true,
};

#define READ(python, address, object) \
	snapshot_read((python)->snapshot, address, &(object), sizeof(object))

static uint64_t word_at(const struct python *python, uint64_t address)
{
	return snapshot_word(python->snapshot, address);
}

/* 3.13 begins its runtime with a table of offsets, for debuggers. */
static bool read_layout_313(struct python *python)
{
	enum { FREE_THREADED = 2 };
	uint64_t table[44];
	if (!READ(python, python->runtime, table) || memcmp(table, "xdebugpy", 8) != 0 ||
	    table[FREE_THREADED])
		return false;
	python->layout = (struct python_layout){
		.first_interpreter = table[5],
		.next_interpreter = table[8],
		.first_thread = table[9],
		.next_thread = table[21],
		.thread_interpreter = table[22],
		.thread_frame = table[23],
		.thread_id = table[24],
		.frame_previous = table[29],
		.frame_code = table[30],
		.frame_instruction = table[31],
		.frame_owner = table[33],
		.code_file = table[35],
		.code_name = table[37],
		.code_lines = table[38],
		.code_first_line = table[39],
		.code_instructions = table[43],
		.ascii_size = 40,
	};
	return true;
}

static void report_unknown(struct snapshot *snapshot, const struct python *python, const char *why)
{
	snapshot_add_notice(snapshot, "python-version",
			    formatted("stacks have no Python frames: %s %s",
				      base_name(python->module->path), why));
}

static void choose_layout(struct snapshot *snapshot, struct python *python)
{
	uint64_t version = word_at(python, symbol_address(python->module, "Py_Version")) >> 16;
	python->layout = layout_311;
	python->known = version == 0x30b || (version == 0x30d && read_layout_313(python));
	if (python->known)
		return;
	char *why = version == 0x30d ? copy_of("is a free-threaded or unusual build of Python 3.13")
		    : version
			    ? formatted("is Python %u.%u, and only 3.11 and 3.13 can be read",
					(uint8_t)(version >> 8), (uint8_t)version)
			    : copy_of("is older than Python 3.11; only 3.11 and 3.13 can be read");
	report_unknown(snapshot, python, why);
	free(why);
}

static bool runs_code_of(const struct snapshot *snapshot, const struct module *module)
{
	for (const struct thread *it = snapshot->threads;
	     it < snapshot->threads + snapshot->thread_count; it++)
		for (size_t i = 0; i < it->frame_count; i++)
			if (it->frames[i].pc >= module->start && it->frames[i].pc < module->end)
				return true;
	return false;
}

bool python_find(struct snapshot *snapshot, struct python *python)
{
	for (size_t i = 0; i < snapshot->module_count; i++) {
		const struct module *module = &snapshot->modules[i];
		if (!runs_code_of(snapshot, module) ||
		    !symbol_address(module, "PyEval_RestoreThread"))
			continue;
		*python = (struct python){.snapshot = snapshot,
					  .module = module,
					  .runtime = symbol_address(module, "_PyRuntime")};
		choose_layout(snapshot, python);
		return true;
	}
	return false;
}

bool python_object_is(const struct python *python, uint64_t object, const char *type)
{
	char name[32];
	size_t size = strlen(type) + 1;
	uint64_t class = object % 8 ? 0 : word_at(python, object + OBJECT_TYPE);
	return class && size <= sizeof name &&
	       snapshot_read(python->snapshot, word_at(python, class + TYPE_NAME), name, size) &&
	       memcmp(name, type, size) == 0;
}

/* A lone surrogate stands for a byte of a path that was not UTF-8. */
static char *put_utf8(char *out, uint32_t point)
{
	if (point < 0x80 || (point >= 0xdc80 && point <= 0xdcff)) {
		*out++ = (char)point;
		return out;
	}
	unsigned rest = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
	*out++ = (char)(0xff80U >> rest | point >> 6 * rest);
	while (rest--)
		*out++ = (char)(0x80 | (point >> 6 * rest & 0x3f));
	return out;
}

/* A compact string has its characters, of 1, 2 or 4 bytes, right behind a header that is longer if
 * they are not all ASCII. NULL if it is no such string. */
static char *read_string(const struct python *python, uint64_t object)
{
	enum { WIDTH_SHIFT = 2, COMPACT = 0x20, ASCII = 0x40 };
	uint64_t length = word_at(python, object + OBJECT_LENGTH);
	uint64_t state = word_at(python, object + STRING_STATE), width = state >> WIDTH_SHIFT & 7;
	uint64_t more = state & ASCII ? 0 : python->layout.has_c_frames ? 24 : 16;
	unsigned char units[4 * TEXT_MOST];
	if (!python_object_is(python, object, "str") || !(state & COMPACT) || !width || width > 4)
		return NULL;
	length = length < TEXT_MOST ? length : TEXT_MOST;
	if (!snapshot_read(python->snapshot, object + python->layout.ascii_size + more, units,
			   length * width))
		return NULL;
	char *text = allocate(4 * length + 1), *out = text;
	for (uint64_t i = 0; i < length; i++) {
		uint32_t point = 0;
		memcpy(&point, units + i * width, width);
		out = put_utf8(out, point);
	}
	return text;
}

/* Six bits a byte, lowest first; the sign is the lowest bit of the whole. */
static int64_t signed_varint(const uint8_t *at, const uint8_t *end)
{
	uint64_t value = 0;
	for (unsigned shift = 0; at < end && shift < 36; shift += 6) {
		value |= (uint64_t)(*at & 63) << shift;
		if (!(*at++ & 64))
			break;
	}
	return value & 1 ? -(int64_t)(value >> 1) : (int64_t)(value >> 1);
}

/* Each entry of the table begins with a byte that has its top bit set, a form, and the number of
 * two-byte instruction units that it covers, less one. */
static int64_t line_in_table(const uint8_t *table, size_t size, int64_t line, int64_t unit)
{
	enum { SAME_LINE = 10, NO_COLUMNS = 13, NO_PLACE = 15 };
	for (const uint8_t *at = table; at < table + size && unit >= 0; at++) {
		if (!(*at & 0x80))
			continue;
		int form = *at >> 3 & 15;
		if (form >= NO_COLUMNS && form < NO_PLACE)
			line += signed_varint(at + 1, table + size);
		else if (form > SAME_LINE && form < NO_COLUMNS)
			line += form - SAME_LINE;
		unit -= (*at & 7) + 1;
		if (unit < 0 && form == NO_PLACE)
			return 0;
	}
	return unit < 0 ? line : 0;
}

static int read_line(const struct python *python, uint64_t frame, uint64_t code)
{
	const struct python_layout *layout = &python->layout;
	uint64_t lines = word_at(python, code + layout->code_lines);
	uint64_t size = word_at(python, lines + OBJECT_LENGTH);
	uint64_t at = word_at(python, frame + layout->frame_instruction);
	int32_t first;
	if (!python_object_is(python, lines, "bytes") || size > LINE_TABLE_MOST ||
	    !READ(python, code + layout->code_first_line, first))
		return 0;
	uint8_t *table = allocate(size + 1);
	int64_t line = snapshot_read(python->snapshot, lines + BYTES_DATA, table, size)
			       ? line_in_table(table, size, first,
					       (int64_t)(at - code - layout->code_instructions) / 2)
			       : 0;
	free(table);
	return line > 0 && line <= INT32_MAX ? (int)line : 0;
}

/* The native frame whose part of the stack has `address`, or frame_count. */
static size_t frame_holding(const struct thread *thread, uint64_t address)
{
	for (size_t i = 0; i + 1 < thread->frame_count; i++)
		if (!thread->frames[i].signal && thread->frames[i].sp &&
		    thread->frames[i].sp <= address && address < thread->frames[i + 1].sp)
			return i;
	return thread->frame_count;
}

static bool has_flag(const struct python *python, uint64_t address, uint8_t value)
{
	uint8_t flag;
	return READ(python, address, flag) && flag == value;
}

/* The frames that one call of the interpreter runs. */
struct activation {
	uint64_t anchor; /* something of that call's on the C stack; 0 after the last */
	uint64_t frame;  /* the innermost */
};

static bool is_c_stack_frame(const struct python *python, uint64_t frame)
{
	return !python->layout.has_c_frames &&
	       has_flag(python, frame + python->layout.frame_owner, OWNED_BY_C_STACK);
}

/* `link` is what the thread state points to, or else what the last activation led on to. */
static struct activation activation_at(const struct python *python, uint64_t link)
{
	enum { SEARCHED_MOST = 1 << 16 };
	if (python->layout.has_c_frames) {
		uint64_t frame = word_at(python, link + C_FRAME_CURRENT);
		return (struct activation){frame ? link : 0, frame};
	}
	uint64_t anchor = link;
	for (int i = 0; anchor && i < SEARCHED_MOST && !is_c_stack_frame(python, anchor); i++)
		anchor = word_at(python, anchor + python->layout.frame_previous);
	return (struct activation){anchor, link};
}

static struct activation first_activation(const struct python *python, uint64_t state)
{
	return activation_at(python, word_at(python, state + python->layout.thread_frame));
}

static struct activation next_activation(const struct python *python, struct activation last)
{
	uint64_t offset =
		python->layout.has_c_frames ? C_FRAME_PREVIOUS : python->layout.frame_previous;
	return activation_at(python, word_at(python, last.anchor + offset));
}

pid_t python_thread_of(const struct python *python, uint64_t state, bool *runs_it)
{
	enum { STATE_SEARCHED = 256 };
	const struct snapshot *snapshot = python->snapshot;
	uint64_t anchor = python->known ? first_activation(python, state).anchor : 0;
	pid_t maker = 0;
	*runs_it = false;
	if (python->known)
		maker = glibc_descriptor_tid(snapshot,
					     word_at(python, state + python->layout.thread_id));
	for (uint64_t at = 0; !python->known && !maker && at < STATE_SEARCHED; at += 8)
		maker = glibc_descriptor_tid(snapshot, word_at(python, state + at));
	for (size_t i = 0; anchor && i < snapshot->thread_count; i++) {
		const struct thread *thread = &snapshot->threads[i];
		*runs_it = frame_holding(thread, anchor) < thread->frame_count;
		if (*runs_it)
			return thread->inner_tid;
	}
	const struct thread *thread = snapshot_thread(snapshot, maker);
	return anchor && (!thread || !thread->truncated) ? 0 : maker;
}

static bool add_frame(const struct python *python, struct thread *thread, uint64_t frame,
		      size_t native)
{
	uint64_t code = word_at(python, frame + python->layout.frame_code);
	if (!python_object_is(python, code, "code"))
		return false;
	char *function = read_string(python, word_at(python, code + python->layout.code_name));
	char *file = read_string(python, word_at(python, code + python->layout.code_file));
	if (!function || !file) {
		free(function);
		free(file);
		return false;
	}
	thread->script_frames = room_for_next(thread->script_frames, thread->script_frame_count,
					      sizeof *thread->script_frames);
	thread->script_frames[thread->script_frame_count++] =
		(struct script_frame){function, file, read_line(python, frame, code), native};
	return true;
}

/* False if not even the first frame is what the layout says. */
static bool add_frames_of_state(const struct python *python, uint64_t state)
{
	bool runs_it;
	struct thread *thread =
		snapshot_thread(python->snapshot, python_thread_of(python, state, &runs_it));
	if (!thread || !thread->frame_count || thread->script_frame_count)
		return true;
	struct activation call = first_activation(python, state);
	for (int calls = 0; call.anchor && calls < FRAMES_MOST; calls++) {
		size_t native = frame_holding(thread, call.anchor);
		for (uint64_t frame = call.frame;
		     frame && frame != call.anchor && thread->script_frame_count < FRAMES_MOST;
		     frame = word_at(python, frame + python->layout.frame_previous)) {
			/* A thread that was not asleep may be halfway into a call. */
			if (!add_frame(python, thread, frame, native))
				return thread->script_frame_count || !thread->call.active ||
				       python->snapshot->unstopped;
			if (python->layout.has_c_frames &&
			    has_flag(python, frame + FRAME_IS_ENTRY, 1))
				break;
		}
		call = next_activation(python, call);
	}
	return true;
}

/* Whether a sleeping thread is in the interpreter, and yet no thread got a frame. */
static bool lacks_all_frames(const struct snapshot *snapshot)
{
	bool interprets = false;
	for (const struct thread *it = snapshot->threads;
	     it < snapshot->threads + snapshot->thread_count; it++) {
		if (it->script_frame_count)
			return false;
		for (size_t i = 0; it->call.active && i < it->frame_count; i++)
			interprets |= strcmp(frame_function(snapshot, &it->frames[i]),
					     "_PyEval_EvalFrameDefault") == 0;
	}
	return interprets;
}

void python_add_frames(struct snapshot *snapshot, const struct python *python)
{
	const struct python_layout *layout = &python->layout;
	bool fits = true;
	int visits = 0;
	uint64_t interpreter =
		python->known ? word_at(python, python->runtime + layout->first_interpreter) : 0;
	for (; interpreter && visits++ < STATES_MOST;
	     interpreter = word_at(python, interpreter + layout->next_interpreter))
		for (uint64_t state = word_at(python, interpreter + layout->first_thread);
		     state && fits && visits++ < STATES_MOST;
		     state = word_at(python, state + layout->next_thread))
			fits = word_at(python, state + layout->thread_interpreter) == interpreter
				       ? add_frames_of_state(python, state)
				       : snapshot->unstopped;
	if (!fits || (python->known && !snapshot->unstopped && lacks_all_frames(snapshot)))
		report_unknown(snapshot, python, "does not have the layout of its version");
}
