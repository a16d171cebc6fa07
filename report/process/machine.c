#include "report/process/machine.h"

#include "report/process/code.h"
#include "report/process/snapshot.h"

#include <elf.h>
#include <errno.h>
#include <linux/futex.h>
#include <string.h>

enum { X86_YIELD = 24, X86_FUTEX = 202, X86_RESTART = 219, X86_SLEEP = 230 };
enum { ARM_FUTEX = 98, ARM_SLEEP = 115, ARM_YIELD = 124, ARM_RESTART = 128 };
/* The kernel's own results for a call that it will start again. */
enum { RESTART_FIRST = -516, RESTART_LAST = -512 };

#define X86_SYSCALL "\x0f\x05"
#define ARM_SVC "\x01\x00\x00\xd4"
/* How syscall(2) ends: it moves its last argument into place. */
#define X86_GENERIC_SYSCALL "\x4c\x8b\x4c\x24\x08" X86_SYSCALL
#define ARM_GENERIC_SYSCALL "\xe6\x03\x07\xaa" ARM_SVC

bool machine_of_elf(const void *header, enum machine *machine)
{
	Elf64_Ehdr elf;
	memcpy(&elf, header, sizeof elf);
	*machine = elf.e_machine == EM_X86_64 ? MACHINE_X86_64 : MACHINE_AARCH64;
	return memcmp(elf.e_ident, ELFMAG, SELFMAG) == 0 && elf.e_ident[EI_CLASS] == ELFCLASS64 &&
	       elf.e_ident[EI_DATA] == ELFDATA2LSB &&
	       (elf.e_machine == EM_X86_64 || elf.e_machine == EM_AARCH64);
}

size_t machine_registers_size(enum machine machine)
{
	return sizeof(uint64_t) * (machine == MACHINE_X86_64 ? (size_t)X86_COUNT : ARM_COUNT);
}

void machine_set_registers(enum machine machine, struct registers *registers, const void *raw)
{
	memcpy(registers->raw, raw, machine_registers_size(machine));
	registers->whole = true;
	if (machine == MACHINE_X86_64) {
		registers->pc = registers->raw[X86_RIP];
		registers->sp = registers->raw[X86_RSP];
		registers->thread_pointer = registers->raw[X86_FS_BASE];
	} else {
		registers->pc = registers->raw[ARM_PC];
		registers->sp = registers->raw[ARM_SP];
	}
}

unsigned machine_dwarf_registers(enum machine machine, const struct registers *registers,
				 uint64_t dwarf[DWARF_REGISTERS_MOST])
{
	static const uint8_t x86_order[] = {X86_RAX, X86_RDX, X86_RCX, X86_RBX, X86_RSI, X86_RDI,
					    X86_RBP, X86_RSP, X86_R8,  X86_R9,  X86_R10, X86_R11,
					    X86_R12, X86_R13, X86_R14, X86_R15, X86_RIP};
	unsigned count = machine == MACHINE_X86_64 ? sizeof x86_order : ARM_SP + 1;
	for (unsigned i = 0; i < count; i++)
		dwarf[i] = registers->raw[machine == MACHINE_X86_64 ? x86_order[i] : i];
	return count;
}

unsigned machine_dwarf_sp(enum machine machine)
{
	return machine == MACHINE_X86_64 ? 7 : 31;
}

unsigned machine_dwarf_fp(enum machine machine)
{
	return machine == MACHINE_X86_64 ? 6 : 29;
}

uint32_t machine_preserved_registers(enum machine machine)
{
	/* rbx, rbp and r12 to r15; x19 to x28 */
	return machine == MACHINE_X86_64 ? 0xf048 : 0x1ff80000;
}

static struct system_call x86_call(const struct snapshot *snapshot, const uint64_t *raw)
{
	uint64_t number = raw[X86_ORIG_RAX];
	int64_t result = (int64_t)raw[X86_RAX];
	bool unwoken = (result >= RESTART_FIRST && result <= RESTART_LAST) ||
		       result == -ETIMEDOUT || result == -EDEADLK;
	if ((int64_t)number < 0 || !unwoken) {
		/* A thread that was stopped a moment ago may be about to start its call again. */
		if (!CODE_AT(snapshot, raw[X86_RIP], X86_SYSCALL))
			return (struct system_call){0};
		number = raw[X86_RAX];
	}
	return (struct system_call){
		true,
		(long)number,
		{raw[X86_RDI], raw[X86_RSI], raw[X86_RDX], raw[X86_R10], raw[X86_R8], raw[X86_R9]}};
}

/* The kernel winds an interrupted call back to its svc, and restores x0, before anyone can look.
 * Past the svc, x0 is an address only in an emulator's core file; otherwise it is a result. */
static struct system_call arm_call(const struct snapshot *snapshot, const uint64_t *raw)
{
	uint64_t pc = raw[ARM_PC];
	if (!CODE_AT(snapshot, pc, ARM_SVC) &&
	    (!CODE_BEFORE(snapshot, pc, ARM_SVC) || (int64_t)raw[0] < 4096))
		return (struct system_call){0};
	return (struct system_call){
		true, (long)raw[ARM_X8], {raw[0], raw[1], raw[2], raw[3], raw[4], raw[5]}};
}

struct system_call machine_system_call(const struct snapshot *snapshot,
				       const struct registers *registers)
{
	return snapshot->machine == MACHINE_X86_64 ? x86_call(snapshot, registers->raw)
						   : arm_call(snapshot, registers->raw);
}

/* The pc is at the call's instruction, or just past it. */
static bool is_generic_call(const struct snapshot *snapshot, uint64_t pc)
{
	if (snapshot->machine == MACHINE_X86_64)
		return CODE_BEFORE(snapshot, pc, X86_GENERIC_SYSCALL) ||
		       CODE_BEFORE(snapshot, pc + 2, X86_GENERIC_SYSCALL);
	return CODE_BEFORE(snapshot, pc, ARM_GENERIC_SYSCALL) ||
	       CODE_BEFORE(snapshot, pc + 4, ARM_GENERIC_SYSCALL);
}

/* restart_syscall does not say what it restarts, but the arguments are still in place. */
static bool looks_like_timed_futex(const struct futex_call *call)
{
	if (!call->timed || call->address < 4096)
		return false;
	if (call->command == FUTEX_WAIT_BITSET)
		return call->bits != 0;
	return call->command == FUTEX_WAIT && (call->private || !call->inlined);
}

bool machine_futex_call(const struct snapshot *snapshot, const struct system_call *made,
			uint64_t pc, struct futex_call *call)
{
	bool x86 = snapshot->machine == MACHINE_X86_64;
	bool restarted = made->number == (x86 ? X86_RESTART : ARM_RESTART);
	if (!made->active || (!restarted && made->number != (x86 ? X86_FUTEX : ARM_FUTEX)))
		return false;
	uint32_t operation = (uint32_t)made->arguments[1];
	*call = (struct futex_call){.address = made->arguments[0],
				    .command = operation & (uint32_t)FUTEX_CMD_MASK,
				    .value = (uint32_t)made->arguments[2],
				    .bits = (uint32_t)made->arguments[5],
				    .private = operation & FUTEX_PRIVATE_FLAG,
				    .timed = made->arguments[3] != 0,
				    .inlined = !is_generic_call(snapshot, pc)};
	return !restarted || looks_like_timed_futex(call);
}

/* A yield is over by the time that a thread has stopped, but its number is still there. */
bool machine_is_napping(const struct snapshot *snapshot, const struct thread *thread)
{
	const uint64_t *raw = thread->registers.raw;
	bool x86 = snapshot->machine == MACHINE_X86_64;
	long number = thread->call.number;
	if (!thread->registers.whole && !thread->call.active)
		return false;
	if (thread->registers.whole && x86)
		number = (long)
			raw[CODE_AT(snapshot, raw[X86_RIP], X86_SYSCALL) ? X86_RAX : X86_ORIG_RAX];
	else if (thread->registers.whole && (CODE_AT(snapshot, raw[ARM_PC], ARM_SVC) ||
					     CODE_BEFORE(snapshot, raw[ARM_PC], ARM_SVC)))
		number = (long)raw[ARM_X8];
	return x86 ? number == X86_SLEEP || number == X86_YIELD
		   : number == ARM_SLEEP || number == ARM_YIELD;
}
