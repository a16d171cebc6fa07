/* A process at one moment, whether it is live or a core file. */
#pragma once

#include "report/process/machine.h"
#include "report/process/wait.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

struct stack_frame {
	uint64_t pc, sp; /* sp is 0 if unknown */
	bool exact;      /* pc is where the thread was interrupted, not a return address */
};

struct thread {
	pid_t tid;       /* as the user sees it */
	pid_t inner_tid; /* as the process sees it, and so as its locks record it */
	char name[16];
	bool uninterruptible;
	struct registers registers;
	struct stack_frame *frames;
	size_t frame_count;
	size_t caller; /* the frame that called the function it waits in, if that is known */
	bool truncated;
	struct wait wait;
};

struct mapping {
	uint64_t start, end, offset;
	char *path; /* NULL if anonymous */
	bool deleted;
	bool shared; /* another process may write here */
};

static inline bool is_tid(int64_t number)
{
	return number > 0 && number < 1 << 22;
}

enum answer { NO, YES, UNKNOWN };

struct snapshot {
	pid_t pid;
	char program[16];
	enum machine machine;
	bool live;
	bool stopped; /* by job control, before we came */
	bool forked;  /* and has not called exec since */
	bool partial; /* threads may be missing from the list */
	enum answer catches_signals;

	struct thread *threads;
	size_t thread_count;
	struct mapping *mappings; /* by address */
	size_t mapping_count;
	struct module *modules;
	size_t module_count;

	/* These work only while the source is open. */
	struct snapshot_source *source;
};

struct snapshot_source {
	bool (*read)(struct snapshot_source *source, uint64_t address, void *bytes, size_t size);
	/* The places where the mapped file may be found, best first, one for each `attempt` from 0.
	 * NULL when there are no more. The caller frees the path. */
	char *(*locate)(struct snapshot_source *source, const struct mapping *mapping,
			unsigned attempt);
};

/* Appends a zeroed element. Pointers to earlier ones become invalid. */
struct thread *snapshot_add_thread(struct snapshot *snapshot);
/* `path` is as the kernel gives it, with any " (deleted)". */
struct mapping *snapshot_add_mapping(struct snapshot *snapshot, uint64_t start, uint64_t end,
				     uint64_t offset, const char *path);
void snapshot_free(struct snapshot *snapshot);

/* Reads memory, or else what the mapped module holds: core files leave code out. */
bool snapshot_read(const struct snapshot *snapshot, uint64_t address, void *bytes, size_t size);
const struct mapping *snapshot_mapping_at(const struct snapshot *snapshot, uint64_t address);
bool snapshot_is_shared(const struct snapshot *snapshot, uint64_t address);
struct thread *snapshot_thread(const struct snapshot *snapshot, pid_t inner_tid);
