#include "preload/base/proc.h"

#include "preload/base/buffer.h"
#include "preload/base/system.h"
#include "preload/base/task.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

/* Returns true to stop. */
typedef bool line_reader(const char *line, void *context);

struct reading {
	char path[64];
	line_reader *read;
	void *context;
	bool stopped;
};

static void read_lines(void *context, bool apart)
{
	static char text[8192];
	struct reading *reading = context;
	/* Makes room in a full descriptor table; it is the task's own copy. */
	if (apart)
		SYSTEM(close_range, 0, ~0U, 0);
	long fd = SYSTEM(openat, AT_FDCWD, reading->path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return;
	size_t kept = 0;
	long got;
	while (!reading->stopped && (got = SYSTEM(read, fd, text + kept, sizeof text - kept)) > 0) {
		char *line = text, *end = text + kept + got, *newline;
		while (!reading->stopped && (newline = memchr(line, '\n', (size_t)(end - line)))) {
			*newline = '\0';
			reading->stopped = reading->read(line, reading->context);
			line = newline + 1;
		}
		kept = (size_t)(end - line);
		memmove(text, line, kept);
	}
	SYSTEM(close, fd);
}

/* `format` takes one id. True if `read` asked to stop. */
static bool scan(const char *format, int32_t id, line_reader *read, void *context)
{
	static _Alignas(16) char stack[TASK_STACK_SIZE];
	struct reading reading = {.read = read, .context = context};
	struct buffer path = buffer_over(reading.path, sizeof reading.path);
	buffer_print(&path, format, id);
	task_execute(TASK_THREAD, stack, read_lines, &reading);
	return reading.stopped;
}

/* Reads a number and the one separator after it. */
static uintptr_t take_number(const char **text, unsigned base)
{
	static const char digits[] = "0123456789abcdef";
	uintptr_t number = 0;
	const char *digit;
	if (strncmp(*text, "0x", 2) == 0)
		*text += 2;
	for (; **text && (digit = memchr(digits, **text, base)); ++*text)
		number = number * base + (uintptr_t)(digit - digits);
	*text += **text != '\0';
	return number;
}

struct mapping_query {
	uintptr_t address;
	struct mapping answer;
};

static bool read_mapping(const char *line, void *context)
{
	struct mapping_query *query = context;
	uintptr_t start = take_number(&line, 16), end = take_number(&line, 16);
	if (query->address < start || query->address >= end)
		return false;
	query->answer = (struct mapping){start, end, SHARING_PRIVATE};
	if (line[3] == 's')
		query->answer.sharing =
			strstr(line, " /dev/zero") ? SHARING_INHERITED : SHARING_NAMED;
	return true;
}

struct mapping proc_mapping_of(const volatile void *address)
{
	struct mapping_query query = {.address = (uintptr_t)address};
	scan("/proc/thread-self/maps", 0, read_mapping, &query);
	return query.answer;
}

struct library_query {
	const char *name;
	uintptr_t start;
};

static bool read_library(const char *line, void *context)
{
	struct library_query *query = context;
	const char *slash = strrchr(line, '/');
	if (!slash || strncmp(slash + 1, query->name, strlen(query->name)) != 0)
		return false;
	query->start = take_number(&line, 16);
	return true;
}

static bool read_process_id(const char *line, void *context)
{
	if (strncmp(line, "Tgid:\t", 6) != 0)
		return false;
	line += 6;
	*(int32_t *)context = (int32_t)take_number(&line, 10);
	return true;
}

bool proc_find_library(int32_t tid, const char *name, int32_t *pid, uintptr_t *start)
{
	struct library_query query = {name, 0};
	bool found = scan("/proc/%d/status", tid, read_process_id, pid) &&
		     scan("/proc/%d/maps", tid, read_library, &query);
	*start = query.start;
	return found;
}

/* The line is "running", or the call's number, six arguments, sp and pc. */
static bool read_system_call(const char *line, void *context)
{
	struct system_call_site *site = context;
	if (*line < '0' || *line > '9')
		return false;
	site->number = (long)take_number(&line, 10);
	site->first_argument = take_number(&line, 16);
	for (int rest = 0; rest < 5; rest++)
		take_number(&line, 16);
	site->sp = take_number(&line, 16);
	site->pc = take_number(&line, 16);
	return true;
}

bool proc_system_call_of(int32_t tid, struct system_call_site *site)
{
	return scan("/proc/self/task/%d/syscall", tid, read_system_call, site);
}

uint32_t proc_thread_count(void)
{
	struct stat folder = {0};
	SYSTEM(newfstatat, AT_FDCWD, "/proc/self/task", &folder, 0);
	return folder.st_nlink > 2 ? (uint32_t)folder.st_nlink - 2 : 0;
}

void proc_thread_name(int32_t pid, int32_t tid, char name[16])
{
	char text[64];
	struct buffer path = buffer_over(text, sizeof text);
	buffer_print(&path, "/proc/%d/task/%d/comm", pid, tid);
	long fd = SYSTEM(openat, AT_FDCWD, text, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return;
	long length = SYSTEM(read, fd, name, 16);
	if (length > 0)
		name[length - 1] = '\0';
	SYSTEM(close, fd);
}
