#include "preload/base/proc.h"

#include "common/proc_parse.h"
#include "preload/base/buffer.h"
#include "preload/base/system.h"
#include "preload/base/task.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

struct reading {
	const char *format;
	int32_t id;
	proc_line_reader *read;
	void *context;
	char *text;
	size_t size;
	bool stopped;
	long error; /* of opening the file, negated */
};

/* A line that is longer than the buffer is cut. */
static void read_lines(struct reading *reading)
{
	char *text = reading->text;
	struct buffer path = buffer_over(text, reading->size);
	buffer_print(&path, reading->format, reading->id);
	long fd = SYSTEM(openat, AT_FDCWD, text, O_RDONLY | O_CLOEXEC | O_NONBLOCK), got = 0;
	reading->error = fd < 0 ? fd : 0;
	if (fd < 0)
		return;
	size_t kept = 0;
	bool in_long_line = false;
	while (!reading->stopped &&
	       (got = SYSTEM(read, fd, text + kept, reading->size - kept)) > 0) {
		char *line = text, *end = text + kept + got, *newline;
		while (!reading->stopped && (newline = memchr(line, '\n', (size_t)(end - line)))) {
			*newline = '\0';
			reading->stopped = !in_long_line && reading->read(line, reading->context);
			in_long_line = false;
			line = newline + 1;
		}
		kept = (size_t)(end - line);
		memmove(text, line, kept);
		if (kept == reading->size) {
			text[kept - 1] = '\0';
			reading->stopped = !in_long_line && reading->read(text, reading->context);
			in_long_line = true;
			kept = 0;
		}
	}
	reading->error = got < 0 ? got : 0;
	SYSTEM(close, fd);
}

bool proc_read_short_lines(const char *format, int32_t id, proc_line_reader *read, void *context)
{
	char text[256];
	struct reading reading = {format, id, read, context, text, sizeof text, false, 0};
	read_lines(&reading);
	return reading.stopped;
}

static void read_with_free_descriptors(void *context, bool apart)
{
	/* The table is the task's own copy. */
	if (apart && SYSTEM(close_range, 0, ~0U, 0) == 0)
		read_lines(context);
}

/* 1 if `read` asked to stop, 0 if not, or a negated error. */
static long scan(const char *format, int32_t id, proc_line_reader *read, void *context)
{
	static _Alignas(16) char stack[TASK_STACK_SIZE];
	static char text[8192];
	struct reading reading = {format, id, read, context, text, sizeof text, false, 0};
	read_lines(&reading);
	if (reading.error == -EMFILE)
		task_execute(TASK_THREAD, stack, read_with_free_descriptors, &reading);
	return reading.stopped ? 1 : reading.error;
}

struct mapping_query {
	uintptr_t address;
	struct mapping answer;
};

static bool read_mapping(const char *line, void *context)
{
	struct mapping_query *query = context;
	struct proc_mapping found;
	if (!proc_parse_mapping(line, &found) || query->address < found.start ||
	    query->address >= found.end)
		return false;
	query->answer = (struct mapping){found.start, found.end, SHARING_PRIVATE};
	if (found.shared)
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
	struct proc_mapping found;
	if (!slash || strncmp(slash + 1, query->name, strlen(query->name)) != 0 ||
	    !proc_parse_mapping(line, &found))
		return false;
	query->start = found.start;
	return true;
}

static bool read_status_line(const char *line, void *context)
{
	proc_parse_status_line(line, context);
	return false;
}

/* Zeroed if it cannot be read. */
static struct proc_status status_of(const char *format, int32_t id)
{
	struct proc_status status = {0};
	scan(format, id, read_status_line, &status);
	return status;
}

bool proc_find_library(int32_t tid, const char *name, int32_t *pid, uintptr_t *start)
{
	struct library_query query = {name, 0};
	int32_t process = status_of("/proc/%d/status", tid).tgid;
	if (process)
		*pid = process;
	bool found = process && scan("/proc/%d/maps", tid, read_library, &query) > 0;
	*start = query.start;
	return found;
}

static bool read_system_call(const char *line, void *context)
{
	struct proc_call call;
	if (!proc_parse_call(line, &call) || call.running || call.number < 0)
		return false;
	*(struct system_call_site *)context =
		(struct system_call_site){call.number, call.arguments[0], call.sp, call.pc};
	return true;
}

static _Atomic bool was_refused, refusal_is_taken;

bool proc_system_call_of(int32_t tid, struct system_call_site *site)
{
	long answer = scan("/proc/self/task/%d/syscall", tid, read_system_call, site);
	if (answer == -EACCES)
		was_refused = true;
	return answer > 0;
}

bool proc_take_refusal(void)
{
	return was_refused && !atomic_exchange(&refusal_is_taken, true);
}

/* A value that is the same for as long as the thread stays in one sleep; 0 if it is not asleep. */
static uint64_t sleep_of(int32_t tid)
{
	struct proc_status status = status_of("/proc/self/task/%d/status", tid);
	return status.state == 'S' ? status.switches + 1 : 0;
}

bool proc_thread_is_asleep(int32_t tid)
{
	return sleep_of(tid) != 0;
}

/* A woken thread needs a processor before it can go back to sleep. */
static uint64_t await_sleep(int32_t tid)
{
	uint64_t sleep = 0;
	for (int tries = 0; tries < 100 && !(sleep = sleep_of(tid)); tries++)
		system_sleep(MILLISECOND);
	return sleep;
}

/* A thread that sleeps on while the futex is left alone, and is awake straight after each wake, is
 * one of its sleepers. A thread with its own reasons to wake would have to fit every round. */
static bool wakes_with(int32_t tid, const volatile void *futex)
{
	enum { ROUNDS = 4 };
	uint64_t sleep = sleep_of(tid);
	for (int round = 0; round < ROUNDS; round++) {
		system_sleep(2 * MILLISECOND);
		if (!sleep || sleep_of(tid) != sleep ||
		    SYSTEM(futex, futex, FUTEX_WAKE_PRIVATE, INT_MAX) <= 0 ||
		    sleep_of(tid) == sleep)
			return false;
		sleep = await_sleep(tid);
	}
	return sleep != 0;
}

bool proc_thread_sleeps_on(int32_t tid, const volatile void *futex, struct system_call_site *site)
{
	long answer = scan("/proc/self/task/%d/syscall", tid, read_system_call, site);
	if (answer != -EACCES)
		return answer > 0 && site->number == SYS_futex &&
		       site->first_argument == (uintptr_t)futex;
	if (!wakes_with(tid, futex))
		return false;
	*site = (struct system_call_site){SYS_futex, (uintptr_t)futex, 0, 0};
	was_refused = true;
	return true;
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
