/* Parses the lines of /proc that describe a thread and its memory. Pure code: no allocation, no
 * I/O and no locale, so a signal handler may use it. A line ends at its newline or NUL. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A line of "maps". */
struct proc_mapping {
	uint64_t start, end, offset;
	uint32_t device_major, device_minor;
	uint64_t inode;
	bool readable, writable, executable, shared;
	const char *path;   /* points into the line, and keeps any " (deleted)" */
	size_t path_length; /* 0 for anonymous memory */
};

bool proc_parse_mapping(const char *line, struct proc_mapping *mapping);

/* The one line of "syscall". */
struct proc_call {
	bool running; /* nothing else is known then */
	long number;  /* -1, with no arguments, if it sleeps outside any system call */
	uint64_t arguments[6];
	uint64_t sp, pc;
};

bool proc_parse_call(const char *line, struct proc_call *call);

/* The lines of "status". */
struct proc_status {
	char state;
	int32_t tgid, parent, tracer;
	int32_t inner_tid; /* in the thread's own pid namespace */
	uint32_t real_uid, effective_uid;
	uint32_t threads;
	uint32_t seccomp;                         /* 0 if no filter is installed */
	uint64_t blocked_signals, caught_signals; /* bit N-1 for signal N */
	uint64_t switches;                        /* voluntary or not */
};

/* Adds what one line says to `status`, which begins zeroed. Other lines change nothing. */
void proc_parse_status_line(const char *line, struct proc_status *status);

enum { PROC_FORKED_WITHOUT_EXEC = 0x40, PROC_KERNEL_THREAD = 0x200000 };

/* All of "stat", whose name may hold any byte but NUL. Times are in clock ticks. */
struct proc_stat {
	char name[16];
	char state;
	int32_t parent, group, session;
	uint32_t flags; /* PROC_ bits */
	uint32_t threads;
	uint64_t user_time, system_time, start_time;
};

bool proc_parse_stat(const char *text, struct proc_stat *stat);
