/* A process at one moment, whether it is live or a core file. */
#pragma once

#include "report/process/machine.h"
#include "report/process/wait.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* A lock that liblockloop knows a thread to hold. */
struct hold {
	uint64_t address;
	char kind[24], name[64]; /* as in a wait */
	bool read, any_releases;
	struct stack taken;
};

struct thread {
	pid_t tid;       /* as the user sees it */
	pid_t inner_tid; /* as the process sees it, and so as its locks record it */
	char name[16];
	bool uninterruptible;
	bool running; /* it was on a processor, or ready for one, when we came */
	/* How often it has left a processor. While this stays the same in a thread that is not
	 * running, the thread has not run at all. A stop adds to it. 0 in a core file. */
	uint64_t switches;
	uint64_t blocked_signals; /* bit N-1 for signal N */
	struct registers registers;
	struct system_call call;

	struct stack_frame *frames;
	size_t frame_count;
	size_t caller; /* the frame that called the function it waits in, if that is known */
	/* Stands for the frames before `caller`, innermost first. */
	struct blocking_call blocking[BLOCKING_CALLS_MOST];
	size_t blocking_count;
	/* The registers of the innermost frames, by DWARF number; 0 if unknown. Only those that
	 * calls preserve mean anything. */
	uint64_t (*frame_registers)[DWARF_REGISTERS_MOST];
	size_t register_frames;
	/* Words in those frames that may point to an object which contains what it waits for. */
	struct stack_word *pointers;
	size_t pointer_count;
	bool truncated;
	size_t alike;             /* of a goroutine: how many more have this stack */
	bool has_no_start_frames; /* glibc did not start it */
	bool in_handler;          /* it runs a signal handler of the program's */
	struct script_frame *script_frames;
	size_t script_frame_count;

	struct wait wait;
	bool watched;       /* liblockloop has a record of it */
	struct hold *holds; /* the initializers that it runs, then its locks, oldest first */
	size_t hold_count;
	struct stack created; /* empty if unknown */
};

struct mapping {
	uint64_t start, end, offset;
	uint64_t device, inode; /* 0 in a core file */
	char *path;             /* NULL if anonymous */
	bool deleted;
	bool shared; /* another process may write here */
};

/* Something that could not be found out, for a notice record. */
struct snapshot_notice {
	const char *topic;
	char *text;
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
	bool watched; /* liblockloop checks it, and what it knows is in the waits and holds */
	/* Its threads were read one after another as they ran. Such a snapshot proves nothing by
	 * itself: only what a second one confirms, by each wait's identity. */
	bool unstopped;
	bool stop_would_help;        /* a wait could be judged if the running threads had stacks */
	uint64_t caught_signals;     /* those that make the next field YES; bit N-1 for signal N */
	enum answer catches_signals; /* with a handler that could run while every thread sleeps */
	struct stack fork;           /* where it was forked, if liblockloop knows */

	struct thread *threads;
	size_t thread_count;
	/* The parked goroutines of a Go program's own code. Each has only a stack and the kind of
	 * its wait, and stands for all that have the same stack. */
	struct thread *goroutines;
	size_t goroutine_count;
	struct mapping *mappings; /* by address */
	size_t mapping_count;
	struct module *modules;
	size_t module_count;
	struct snapshot_notice *notices;
	size_t notice_count;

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
/* Takes over `text`. A notice that is there already is dropped. */
void snapshot_add_notice(struct snapshot *snapshot, const char *topic, char *text);
void thread_free(struct thread *thread);
void snapshot_free(struct snapshot *snapshot);

/* Reads memory, or else what the mapped module holds: core files leave code out. */
bool snapshot_read(const struct snapshot *snapshot, uint64_t address, void *bytes, size_t size);
/* Eight bytes, or 0 if they cannot be read. */
uint64_t snapshot_word(const struct snapshot *snapshot, uint64_t address);
const struct mapping *snapshot_mapping_at(const struct snapshot *snapshot, uint64_t address);
bool snapshot_is_shared(const struct snapshot *snapshot, uint64_t address);
struct thread *snapshot_thread(const struct snapshot *snapshot, pid_t inner_tid);
