#include "report/process/live.h"

#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/process/examine.h"
#include "report/process/freeze.h"
#include "report/process/proc.h"
#include "report/process/refusal.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { BLOCK_SIZE = 4096, BLOCKS_KEPT = 251 };

struct block {
	uint64_t address;
	bool valid;
	char bytes[BLOCK_SIZE];
};

struct live {
	struct snapshot_source source;
	struct snapshot *snapshot;
	pid_t tid; /* whose entries in /proc serve: the main thread's are empty once it exits */
	int memory;
	int error;
	struct block blocks[BLOCKS_KEPT];
};

static const struct block *block_at(struct live *live, uint64_t address)
{
	struct block *block = &live->blocks[address / BLOCK_SIZE % BLOCKS_KEPT];
	if (!block->valid || block->address != address) {
		block->address = address;
		block->valid =
			pread(live->memory, block->bytes, BLOCK_SIZE, (off_t)address) == BLOCK_SIZE;
	}
	return block->valid ? block : NULL;
}

static bool read_memory(struct snapshot_source *source, uint64_t address, void *bytes, size_t size)
{
	for (size_t done = 0, part; done < size; done += part) {
		size_t skip = (address + done) % BLOCK_SIZE;
		const struct block *block = block_at((struct live *)source, address + done - skip);
		if (!block)
			return false;
		part = size - done < BLOCK_SIZE - skip ? size - done : BLOCK_SIZE - skip;
		memcpy((char *)bytes + done, block->bytes + skip, part);
	}
	return true;
}

static bool is_executable(const struct live *live, const struct mapping *mapping)
{
	char target[4096], *link = formatted("/proc/%d/exe", live->tid);
	char *name = formatted("%s%s", mapping->path, mapping->deleted ? " (deleted)" : "");
	ssize_t length = readlink(link, target, sizeof target);
	bool same = length == (ssize_t)strlen(name) && memcmp(target, name, (size_t)length) == 0;
	free(link);
	free(name);
	return same;
}

/* map_files always has the very file, but only for the privileged. */
static char *locate(struct snapshot_source *source, const struct mapping *mapping, unsigned attempt)
{
	const struct live *live = (struct live *)source;
	if (attempt == 0 && is_executable(live, mapping))
		return formatted("/proc/%d/exe", live->tid);
	if (attempt == 0)
		return formatted("/proc/%d/map_files/%" PRIx64 "-%" PRIx64, live->tid,
				 mapping->start, mapping->end);
	if (attempt == 1 && !mapping->deleted)
		return formatted("/proc/%d/root%s", live->tid, mapping->path);
	/* Under chroot, paths are given from our root. */
	return attempt == 2 ? copy_of(mapping->path) : NULL;
}

static int open_entry(pid_t tid, const char *entry)
{
	char *path = formatted("/proc/%d/%s", tid, entry);
	int fd = open(path, O_RDONLY | O_CLOEXEC), error = errno;
	free(path);
	errno = error;
	return fd;
}

static int open_memory_of(struct live *live, pid_t tid)
{
	live->tid = tid;
	live->memory = open_entry(tid, "mem");
	if (live->memory < 0)
		return errno;
	if (proc_read_mappings(tid, live->snapshot))
		return 0;
	int error = errno;
	close(live->memory);
	return error;
}

/* Stopped threads first: one that was left asleep may wake and exit. */
static int open_memory(struct live *live)
{
	const struct snapshot *snapshot = live->snapshot;
	int error = ESRCH;
	for (int stopped = 1; stopped >= 0; stopped--)
		for (size_t i = 0; i < snapshot->thread_count && error; i++)
			if (snapshot->threads[i].registers.whole == stopped)
				error = open_memory_of(live, snapshot->threads[i].tid);
	return error;
}

static int examine_memory(struct live *live)
{
	int error = open_memory(live);
	if (error)
		return error;
	live->snapshot->source = &live->source;
	examine(live->snapshot);
	live->snapshot->source = NULL;
	close(live->memory);
	return 0;
}

static int read_without_stop(struct live *live)
{
	live->snapshot->unstopped = true;
	int error = freeze_list_threads(live->snapshot);
	return error ? error : examine_memory(live);
}

/* Runs in a thread of its own, whose exit lets go of any thread that would not stop. */
static void *trace(void *argument)
{
	struct live *live = argument;
	struct freeze freeze = {0};
	live->error = freeze_process(&freeze, live->snapshot);
	if (freeze.refused)
		live->tid = freeze.refused;
	if (!live->error)
		live->error = examine_memory(live);
	freeze_release(&freeze);
	return NULL;
}

/* Being suspended from the terminal must not keep the other process stopped. */
static int trace_without_pause(struct live *live)
{
	sigset_t pauses, before;
	sigemptyset(&pauses);
	sigaddset(&pauses, SIGTSTP);
	sigaddset(&pauses, SIGTTIN);
	sigaddset(&pauses, SIGTTOU);
	pthread_sigmask(SIG_BLOCK, &pauses, &before);
	pthread_t tracer;
	int error = pthread_create(&tracer, NULL, trace, live);
	if (!error)
		pthread_join(tracer, NULL);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return error ? error : live->error;
}

static bool is_foreign_program(pid_t pid)
{
	Elf64_Ehdr header;
	enum machine machine;
	int fd = open_entry(pid, "exe");
	if (fd < 0)
		return false;
	bool foreign = read(fd, &header, sizeof header) == sizeof header &&
		       (!machine_of_elf(&header, &machine) || machine != MACHINE_HOST);
	close(fd);
	return foreign;
}

/* Handlers for faults, and glibc's own two, never run in a process whose threads all sleep. */
static uint64_t outside_signals(uint64_t caught)
{
	static const int inside[] = {SIGILL,  SIGTRAP, SIGABRT, SIGBUS, SIGFPE,
				     SIGSEGV, SIGSYS,  32,      33};
	for (size_t i = 0; i < sizeof inside / sizeof *inside; i++)
		caught &= ~(UINT64_C(1) << (inside[i] - 1));
	return caught;
}

static int fail(int error, char **why, char *text)
{
	if (why)
		*why = text;
	else
		free(text);
	return error;
}

static int describe_process(pid_t pid, struct snapshot *snapshot, char **why)
{
	struct proc_status status;
	struct proc_stat stat;
	if (access("/proc/self/status", R_OK) != 0)
		return fail(ENOSYS, why,
			    copy_of("/proc is not mounted, or belongs to another pid namespace"));
	if (!proc_read_status(pid, &status) || !proc_read_status(status.tgid, &status) ||
	    !proc_read_stat(status.tgid, &stat))
		return kill(pid, 0) != 0 && errno == ESRCH
			       ? fail(ESRCH, why, formatted("there is no process %d", pid))
			       : fail(EACCES, why,
				      formatted("/proc hides process %d. Inspect it as root", pid));
	if (status.tgid == getpid())
		return fail(EINVAL, why, formatted("process %d is this command itself", pid));
	if (stat.flags & PROC_KERNEL_THREAD)
		return fail(EINVAL, why, formatted("process %d is a kernel thread", pid));
	if (is_foreign_program(pid))
		return fail(ENOEXEC, why,
			    formatted("process %d is not a 64-bit program for this machine", pid));
	snapshot->pid = status.tgid;
	snapshot->forked = stat.flags & PROC_FORKED_WITHOUT_EXEC;
	snapshot->caught_signals = outside_signals(status.caught_signals);
	snapshot->catches_signals = snapshot->caught_signals ? YES : NO;
	memcpy(snapshot->program, stat.name, sizeof snapshot->program);
	return 0;
}

int live_look(pid_t pid, enum live_method method, struct snapshot *snapshot, char **why)
{
	*snapshot = (struct snapshot){.machine = MACHINE_HOST, .live = true};
	int error = describe_process(pid, snapshot, why);
	if (error)
		return error;
	struct live *live = allocate(sizeof *live);
	live->source = (struct snapshot_source){read_memory, locate};
	live->snapshot = snapshot;
	live->tid = snapshot->pid;
	error = method == LIVE_STOP ? trace_without_pause(live) : read_without_stop(live);
	if (error)
		fail(error, why, refusal_text(snapshot->pid, live->tid, error));
	free(live);
	return error;
}

bool live_snapshot(pid_t pid, struct snapshot *snapshot)
{
	char *why = NULL;
	int error = live_look(pid, LIVE_STOP, snapshot, &why);
	if (error)
		complain("%s", why);
	free(why);
	return !error;
}
