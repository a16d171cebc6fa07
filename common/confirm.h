/* The plan of one try of `lockloop confirm`: where to hold threads back, and for how long. The
 * command writes it to a file and names that in CONFIRM_VARIABLE. Every watched process maps the
 * file shared, and writes back what it meets, so nothing read from it is trusted.
 *
 * A plan has one role for each order of the cycle. A thread in a role takes an outer lock, and
 * then asks for an inner one, which is the outer lock of the next role. */
#pragma once

#include "common/compiler.h"

#define CONFIRM_VARIABLE "LOCKLOOP_CONFIRM"
/* Changes with the layout below. */
#define CONFIRM_MAGIC UINT64_C(0x316d7269666e6f63)

enum { ACQUISITION_FRAMES = 32, PLAN_MODULES = 16, PLAN_ROLES_MOST = 8192 };

/* Names a module in every process, from its build id in hexadecimal, or else its file's name:
 * begin with MODULE_NAME_START, and add each character. A "place" is that name plus an offset. */
#define MODULE_NAME_START UINT64_C(0xcbf29ce484222325)

static inline uint64_t module_name_add(uint64_t name, char character)
{
	return (name ^ (uint8_t)character) * UINT64_C(0x100000001b3);
}

static inline uint64_t module_name_of(const char *text)
{
	uint64_t name = MODULE_NAME_START;
	for (; *text; text++)
		name = module_name_add(name, *text);
	return name;
}

/* Where a lock is taken, and which. A part that is zero matches any. */
struct acquisition {
	uint64_t lock; /* the place of a static lock */
	uint32_t depth;
	uint64_t frames[ACQUISITION_FRAMES]; /* places, innermost first */
};

struct role {
	struct acquisition outer, inner;
	struct acquisition
		meeting; /* where a thread waits for the other roles, before it takes `outer` */
	uint32_t skips;  /* how many arrivals at `inner` go by first */
	/* Written back. */
	_Atomic uint32_t arrivals; /* at `inner` */
	struct acquisition entry;  /* of the oldest lock that the first to arrive held */
};

struct plan_module {
	uint64_t name, file; /* `file` is module_name_of its file's name */
	/* Written back. */
	bool loaded, other_build_loaded;
};

struct plan {
	uint64_t magic;
	uint32_t role_count, module_count;
	uint32_t pause_ms;
	uint32_t yielding_role; /* it gives way when every role is there, on the wrong locks */
	bool meets;
	struct plan_module modules[PLAN_MODULES];
	uint32_t most_threads; /* written back: how many were alive at once, at an arrival */
	struct role roles[];
};

static inline size_t plan_size(size_t role_count)
{
	return sizeof(struct plan) + role_count * sizeof(struct role);
}
