#include "preload/base/sandbox.h"

#include "preload/base/proc.h"
#include "preload/base/system.h"

#include <errno.h>
#include <linux/audit.h>
#include <linux/capability.h>
#include <linux/seccomp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#if defined __x86_64__
#define OWN_ARCHITECTURE AUDIT_ARCH_X86_64
#else
#define OWN_ARCHITECTURE AUDIT_ARCH_AARCH64
#endif

/* The kernel allows one thread this many instructions in all. */
enum { INSTRUCTIONS_MOST = 32768, FILTERS_MOST = 64 };
/* The numbers of filters that got no copy of their own. */
enum { NO_ROOM = FILTERS_MOST + 1, COPIED_BEFORE };

static struct copy {
	const struct sock_filter *code; /* NULL for strict mode */
	uint32_t length;
	_Atomic bool applies; /* set last, so that it publishes the rest */
	_Atomic bool installed;
} copies[FILTERS_MOST];
static struct sock_filter instructions[INSTRUCTIONS_MOST];
static _Atomic uint32_t copies_used, instructions_used;

/* Filters that were copied, or that are a container's. Any more than these are unreadable. */
static _Atomic uint32_t filters_explained;
static _Atomic bool has_looked, has_copy, has_unreadable, is_strict;

/* Classic BPF, as far as seccomp allows it. */

struct machine {
	uint32_t a, x, memory[BPF_MEMWORDS];
};

static bool load(const struct machine *machine, const struct sock_filter *step,
		 const struct seccomp_data *call, uint32_t *to)
{
	if (BPF_MODE(step->code) == BPF_ABS && step->k <= sizeof *call - sizeof *to)
		memcpy(to, (const char *)call + step->k, sizeof *to);
	else if (BPF_MODE(step->code) == BPF_MEM && step->k < BPF_MEMWORDS)
		*to = machine->memory[step->k];
	else if (BPF_MODE(step->code) == BPF_IMM)
		*to = step->k;
	else if (BPF_MODE(step->code) == BPF_LEN)
		*to = sizeof *call;
	else
		return false;
	return true;
}

static bool compute(uint32_t *a, uint16_t operation, uint32_t operand)
{
	/* clang-format off */
	switch (operation) {
	case BPF_ADD: *a += operand; return true;
	case BPF_SUB: *a -= operand; return true;
	case BPF_MUL: *a *= operand; return true;
	case BPF_DIV: *a = operand ? *a / operand : 0; return operand != 0;
	case BPF_AND: *a &= operand; return true;
	case BPF_OR: *a |= operand; return true;
	case BPF_XOR: *a ^= operand; return true;
	case BPF_LSH: *a <<= operand & 31; return true;
	case BPF_RSH: *a >>= operand & 31; return true;
	case BPF_NEG: *a = -*a; return true;
	default: return false;
	}
	/* clang-format on */
}

static uint32_t jump_length(const struct sock_filter *step, uint32_t a, uint32_t operand)
{
	uint16_t test = BPF_OP(step->code);
	if (test == BPF_JA)
		return step->k;
	bool holds = (test == BPF_JEQ && a == operand) || (test == BPF_JGT && a > operand) ||
		     (test == BPF_JGE && a >= operand) || (test == BPF_JSET && a & operand);
	return holds ? step->jt : step->jf;
}

/* Any step but a jump or a return. */
static bool execute(struct machine *machine, const struct sock_filter *step, uint32_t operand,
		    const struct seccomp_data *call)
{
	uint16_t class = BPF_CLASS(step->code);
	if (class == BPF_LD || class == BPF_LDX)
		return load(machine, step, call, class == BPF_LD ? &machine->a : &machine->x);
	if (class == BPF_ALU)
		return compute(&machine->a, BPF_OP(step->code), operand);
	if (class == BPF_MISC && BPF_MISCOP(step->code) == BPF_TAX)
		machine->x = machine->a;
	else if (class == BPF_MISC)
		machine->a = machine->x;
	else if (step->k < BPF_MEMWORDS)
		machine->memory[step->k] = class == BPF_ST ? machine->a : machine->x;
	else
		return false;
	return true;
}

uint32_t sandbox_run_filter(const struct sock_filter *code, uint32_t length,
			    const struct seccomp_data *call)
{
	struct machine machine = {0};
	for (uint64_t at = 0; at < length; at++) {
		const struct sock_filter *step = &code[at];
		uint32_t operand = BPF_SRC(step->code) == BPF_X ? machine.x : step->k;
		if (BPF_CLASS(step->code) == BPF_RET)
			return BPF_RVAL(step->code) == BPF_A ? machine.a : step->k;
		if (BPF_CLASS(step->code) == BPF_JMP)
			at += jump_length(step, machine.a, operand);
		else if (!execute(&machine, step, operand, call))
			break;
	}
	return SECCOMP_RET_KILL_THREAD;
}

/* A trap, a tracer or a supervisor would show the program a call that it did not make. */
static bool copy_passes(const struct copy *copy, const struct seccomp_data *call)
{
	if (!copy->code)
		return call->nr == SYS_read || call->nr == SYS_write;
	uint32_t action =
		sandbox_run_filter(copy->code, copy->length, call) & SECCOMP_RET_ACTION_FULL;
	return action == SECCOMP_RET_ALLOW || action == SECCOMP_RET_LOG ||
	       action == SECCOMP_RET_ERRNO;
}

static NOINLINE bool all_copies_pass(long number, long a, long b, long c, long d, long e, long f)
{
	const struct seccomp_data call = {.nr = (int)number,
					  .arch = OWN_ARCHITECTURE,
					  .instruction_pointer = (uintptr_t)core_syscall,
					  .args = {(uint64_t)a, (uint64_t)b, (uint64_t)c,
						   (uint64_t)d, (uint64_t)e, (uint64_t)f}};
	for (uint32_t i = 0; i < copies_used && i < FILTERS_MOST; i++)
		if (copies[i].applies && !copy_passes(&copies[i], &call))
			return false;
	return true;
}

static NOINLINE long call_if_passed(long number, long a, long b, long c, long d, long e, long f)
{
	return all_copies_pass(number, a, b, c, d, e, f) ? core_syscall(number, a, b, c, d, e, f)
							 : -EPERM;
}

long sandbox_call(long number, long a, long b, long c, long d, long e, long f)
{
	if (UNLIKELY(copies_used))
		return call_if_passed(number, a, b, c, d, e, f);
	return core_syscall(number, a, b, c, d, e, f);
}

bool sandbox_is_confined(void)
{
	return has_copy || has_unreadable;
}

bool sandbox_is_strict(void)
{
	return is_strict;
}

bool sandbox_passes(long number, long first_argument)
{
	return !copies_used || all_copies_pass(number, first_argument, 0, 0, 0, 0, 0);
}

bool sandbox_permits(long number, long first_argument)
{
	sandbox_look_once();
	return !has_unreadable && sandbox_passes(number, first_argument);
}

/* Filters that cannot be read. */

struct confinement {
	uint64_t pid, parent, mode, no_new_privileges, capabilities;
	uint64_t filters; /* 0 before Linux 5.9 */
};

static void take_field(const char *line, const char *label, int base, uint64_t *value)
{
	if (strncmp(line, label, strlen(label)) == 0)
		*value = strtoull(line + strlen(label), NULL, base);
}

static bool read_confinement_line(const char *line, void *context)
{
	struct confinement *found = context;
	take_field(line, "Tgid:", 10, &found->pid);
	take_field(line, "PPid:", 10, &found->parent);
	take_field(line, "CapEff:", 16, &found->capabilities);
	take_field(line, "NoNewPrivs:", 10, &found->no_new_privileges);
	take_field(line, "Seccomp:", 10, &found->mode);
	take_field(line, "Seccomp_filters:", 10, &found->filters);
	return false;
}

/* Its pid is 0 if it cannot be read. */
static struct confinement confinement_of(const char *format, uint64_t pid)
{
	struct confinement found = {0};
	proc_read_short_lines(format, (int32_t)pid, read_confinement_line, &found);
	return found;
}

static bool shares_filters(uint64_t pid, const struct confinement *own, struct confinement *other)
{
	*other = confinement_of("/proc/%d/status", pid);
	return other->mode == own->mode && other->filters == own->filters;
}

/* Whether the filters are those of the surroundings, under which processes are made all the time.
 * A filter cannot be tried without the risk of dying, so this goes by who else has them. */
static bool is_ambient(const struct confinement *own)
{
	struct confinement other;
	/* Without no_new_privs only an administrator can install one: a container's runtime does,
	 * for the first process, which it leaves without that right. */
	bool may_be_own = own->pid == 1 && own->capabilities >> CAP_SYS_ADMIN & 1;
	if (!own->no_new_privileges && !may_be_own && shares_filters(1, own, &other))
		return true;
	/* One generation is not enough: a parent may confine itself after it has forked. */
	return own->filters && shares_filters(own->parent, own, &other) &&
	       shares_filters(other.parent, own, &other);
}

void sandbox_look(void)
{
	if (has_unreadable)
		return;
	struct confinement own = confinement_of("/proc/thread-self/status", 0);
	/* With no /proc, the kernel tells only whether there is a filter. */
	if (!own.pid && !filters_explained)
		own.mode = SYSTEM(prctl, PR_GET_SECCOMP) > 0;
	uint32_t filters = own.filters ? (uint32_t)own.filters : own.mode != 0;
	if (filters > filters_explained) {
		if (!has_looked && own.pid && is_ambient(&own))
			filters_explained = filters;
		else
			has_unreadable = true;
	}
	has_looked = true;
}

void sandbox_look_once(void)
{
	if (UNLIKELY(!has_looked))
		sandbox_look();
}

/* Filters that are installed before our eyes. */

static bool is_readable(const void *start, size_t size)
{
	if (!start)
		return false;
	for (size_t offset = 0; offset < size; offset += 4096)
		if (!memory_is_readable((uintptr_t)start + offset))
			return false;
	return memory_is_readable((uintptr_t)start + size - 1);
}

bool sandbox_filter_is_readable(const struct sock_fprog *program)
{
	return is_readable(program, sizeof *program) && program->len - 1U < BPF_MAXINSNS &&
	       is_readable(program->filter, program->len * sizeof *program->filter);
}

bool sandbox_filter_allows(const struct sock_fprog *program, long number, long first_argument)
{
	const struct seccomp_data call = {
		.nr = (int)number, .arch = OWN_ARCHITECTURE, .args = {(uint64_t)first_argument}};
	return sandbox_run_filter(program->filter, program->len, &call) == SECCOMP_RET_ALLOW;
}

uint32_t sandbox_add_filter(const struct sock_fprog *program)
{
	sandbox_look_once();
	/* Before the kernel counts it, so that no look in between takes it for another. */
	filters_explained++;
	uint32_t length = program ? program->len : 0;
	/* Threads that each install the same filter need only one copy. */
	for (uint32_t i = 0; program && i < copies_used && i < FILTERS_MOST; i++)
		if (copies[i].installed && copies[i].length == length &&
		    memcmp(copies[i].code, program->filter, length * sizeof *program->filter) == 0)
			return COPIED_BEFORE;
	uint32_t index = copies_used++, start = atomic_fetch_add(&instructions_used, length);
	if (index >= FILTERS_MOST || start + length > INSTRUCTIONS_MOST)
		return NO_ROOM;
	if (program)
		copies[index].code = memcpy(instructions + start, program->filter,
					    length * sizeof *program->filter);
	copies[index].length = length;
	copies[index].applies = true;
	return index + 1;
}

void sandbox_settle_filter(uint32_t filter, bool installed)
{
	struct copy *copy = filter - 1 < FILTERS_MOST ? &copies[filter - 1] : NULL;
	if (!installed) {
		filters_explained--;
		if (copy)
			copy->applies = false;
		return;
	}
	has_copy = true;
	if (filter == NO_ROOM)
		has_unreadable = true;
	if (copy)
		copy->installed = true;
	if (copy && !copy->code)
		is_strict = true;
}
