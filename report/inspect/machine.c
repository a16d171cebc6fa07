#include "report/inspect/machine.h"

#include "report/inspect/snapshot.h"

#include <elf.h>
#include <errno.h>
#include <linux/futex.h>
#include <string.h>

/* clang-format off */
enum {
	X86_R15, X86_R14, X86_R13, X86_R12, X86_RBP, X86_RBX, X86_R11, X86_R10, X86_R9, X86_R8,
	X86_RAX, X86_RCX, X86_RDX, X86_RSI, X86_RDI, X86_ORIG_RAX, X86_RIP, X86_CS, X86_FLAGS,
	X86_RSP, X86_SS, X86_FS_BASE, X86_COUNT = 27
};
/* clang-format on */
enum { ARM_X8 = 8, ARM_SP = 31, ARM_PC, ARM_COUNT = 34 };
enum { X86_YIELD = 24, X86_FUTEX = 202, X86_RESTART = 219, X86_SLEEP = 230 };
enum { ARM_FUTEX = 98, ARM_SLEEP = 115, ARM_YIELD = 124, ARM_RESTART = 128 };
/* The kernel's own results for a call that it will start again. */
enum { RESTART_FIRST = -516, RESTART_LAST = -512 };

#define X86_SYSCALL "\x0f\x05"
#define ARM_SVC "\x01\x00\x00\xd4"
/* How syscall(2) ends: it moves its last argument into place. */
#define X86_GENERIC_SYSCALL "\x4c\x8b\x4c\x24\x08" X86_SYSCALL
#define ARM_GENERIC_SYSCALL "\xe6\x03\x07\xaa" ARM_SVC
/* pause; cmpl $0,(%rdi); jg */
#define X86_SPIN_LOOP "\xf3\x90\x83\x3f\x00\x7f"
/* push %rbp; mov %rsp,%rbp */
#define X86_PROLOGUE "\x55\x48\x89\xe5"

#define CODE_AT(snapshot, address, code) code_at(snapshot, address, code, sizeof(code) - 1)
#define CODE_BEFORE(snapshot, address, code) CODE_AT(snapshot, (address) - (sizeof(code) - 1), code)

struct system_call {
	bool futex, restarted;
	uint64_t arguments[6];
	bool generic;
};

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

static bool code_at(const struct snapshot *snapshot, uint64_t address, const char *code,
		    size_t size)
{
	char found[8];
	return snapshot_read(snapshot, address, found, size) && memcmp(found, code, size) == 0;
}

static struct system_call x86_call(const struct snapshot *snapshot, const uint64_t *raw)
{
	uint64_t number = raw[X86_ORIG_RAX], after = raw[X86_RIP];
	int64_t result = (int64_t)raw[X86_RAX];
	bool unwoken = (result >= RESTART_FIRST && result <= RESTART_LAST) || result == -ETIMEDOUT;
	if ((int64_t)number < 0 || !unwoken) {
		/* A thread that was stopped a moment ago may be about to start its call again. */
		if (!CODE_AT(snapshot, after, X86_SYSCALL))
			return (struct system_call){0};
		number = raw[X86_RAX];
		after += 2;
	}
	return (struct system_call){
		number == X86_FUTEX,
		number == X86_RESTART,
		{raw[X86_RDI], raw[X86_RSI], raw[X86_RDX], raw[X86_R10], raw[X86_R8], raw[X86_R9]},
		CODE_BEFORE(snapshot, after, X86_GENERIC_SYSCALL)};
}

/* The kernel winds an interrupted call back to its svc, and restores x0, before anyone can look.
 * Past the svc, x0 is an address only in an emulator's core file; otherwise it is a result. */
static struct system_call arm_call(const struct snapshot *snapshot, const uint64_t *raw)
{
	uint64_t after = raw[ARM_PC];
	if (CODE_AT(snapshot, after, ARM_SVC))
		after += 4;
	else if (!CODE_BEFORE(snapshot, after, ARM_SVC) || (int64_t)raw[0] < 4096)
		return (struct system_call){0};
	return (struct system_call){raw[ARM_X8] == ARM_FUTEX,
				    raw[ARM_X8] == ARM_RESTART,
				    {raw[0], raw[1], raw[2], raw[3], raw[4], raw[5]},
				    CODE_BEFORE(snapshot, after, ARM_GENERIC_SYSCALL)};
}

/* restart_syscall does not say what it restarts, but the arguments are still in place. */
static bool restarts_futex(const struct system_call *made, const struct futex_call *call)
{
	if (!made->restarted || !call->timed || call->address < 4096)
		return false;
	if (call->command == FUTEX_WAIT_BITSET)
		return call->bits != 0;
	return call->command == FUTEX_WAIT && (call->private || made->generic);
}

bool machine_futex_call(const struct snapshot *snapshot, const struct registers *registers,
			struct futex_call *call)
{
	if (!registers->whole)
		return false;
	struct system_call made = snapshot->machine == MACHINE_X86_64
					  ? x86_call(snapshot, registers->raw)
					  : arm_call(snapshot, registers->raw);
	uint32_t operation = (uint32_t)made.arguments[1];
	*call = (struct futex_call){.address = made.arguments[0],
				    .command = operation & (uint32_t)FUTEX_CMD_MASK,
				    .value = (uint32_t)made.arguments[2],
				    .bits = (uint32_t)made.arguments[5],
				    .private = operation & FUTEX_PRIVATE_FLAG,
				    .timed = made.arguments[3] != 0,
				    .inlined = !made.generic};
	return made.futex || restarts_futex(&made, call);
}

bool machine_is_napping(const struct snapshot *snapshot, const struct registers *registers)
{
	const uint64_t *raw = registers->raw;
	if (!registers->whole)
		return false;
	if (snapshot->machine == MACHINE_AARCH64)
		return (raw[ARM_X8] == ARM_SLEEP || raw[ARM_X8] == ARM_YIELD) &&
		       (CODE_AT(snapshot, raw[ARM_PC], ARM_SVC) ||
			CODE_BEFORE(snapshot, raw[ARM_PC], ARM_SVC));
	uint64_t number =
		raw[CODE_AT(snapshot, raw[X86_RIP], X86_SYSCALL) ? X86_RAX : X86_ORIG_RAX];
	return number == X86_SLEEP || number == X86_YIELD;
}

static uint64_t pointer_at(const struct snapshot *snapshot, uint64_t address)
{
	uint64_t pointer;
	return snapshot_read(snapshot, address, &pointer, sizeof pointer) ? pointer : 0;
}

/* The address that an instruction which ends at `end` names with its last four bytes. */
static uint64_t x86_relative(const struct snapshot *snapshot, uint64_t end)
{
	int32_t distance;
	return snapshot_read(snapshot, end - 4, &distance, 4) ? end + (uint64_t)(int64_t)distance
							      : 0;
}

static uint64_t x86_call_target(const struct snapshot *snapshot, uint64_t pc)
{
	if (CODE_AT(snapshot, pc - 6, "\xff\x15")) /* call *slot */
		return pointer_at(snapshot, x86_relative(snapshot, pc));
	if (!CODE_AT(snapshot, pc - 5, "\xe8"))
		return 0;
	uint64_t target = x86_relative(snapshot, pc), jump = target;
	jump += CODE_AT(snapshot, jump, "\xf3\x0f\x1e\xfa") ? 4 : 0; /* endbr64 */
	jump += CODE_AT(snapshot, jump, "\xf2") ? 1 : 0;             /* bnd */
	if (CODE_AT(snapshot, jump, "\xff\x25"))                     /* jmp *slot */
		return pointer_at(snapshot, x86_relative(snapshot, jump + 6));
	return target;
}

static uint64_t sign_extended(uint64_t field, unsigned bits)
{
	uint64_t sign = UINT64_C(1) << (bits - 1);
	return ((field & (2 * sign - 1)) ^ sign) - sign;
}

/* A PLT entry is: [bti c;] adrp x16, page; ldr x17, [x16, offset] */
static uint64_t arm_call_target(const struct snapshot *snapshot, uint64_t pc)
{
	uint32_t call, entry[2];
	if (!snapshot_read(snapshot, pc - 4, &call, sizeof call) || call >> 26 != 0x25)
		return 0;
	uint64_t target = pc - 4 + 4 * sign_extended(call, 26);
	uint64_t at = target + (CODE_AT(snapshot, target, "\x5f\x24\x03\xd5") ? 4 : 0);
	if (!snapshot_read(snapshot, at, entry, sizeof entry) ||
	    (entry[0] & 0x9f00001f) != 0x90000010 || (entry[1] & 0xffc003ff) != 0xf9400211)
		return target;
	uint64_t pages = sign_extended((entry[0] >> 3 & 0x1ffffc) | (entry[0] >> 29 & 3), 21);
	return pointer_at(snapshot, ((at >> 12) + pages) * 4096 + (entry[1] >> 10 & 0xfff) * 8);
}

uint64_t machine_call_target(const struct snapshot *snapshot, uint64_t pc)
{
	return snapshot->machine == MACHINE_X86_64 ? x86_call_target(snapshot, pc)
						   : arm_call_target(snapshot, pc);
}

static uint64_t x86_spin_lock(const struct snapshot *snapshot, const uint64_t *raw)
{
	static const uint8_t instruction_offsets[] = {0, 2, 5, 7};
	int32_t word;
	for (size_t i = 0; i < sizeof instruction_offsets; i++)
		if (CODE_AT(snapshot, raw[X86_RIP] - instruction_offsets[i], X86_SPIN_LOOP) &&
		    snapshot_read(snapshot, raw[X86_RDI], &word, sizeof word) && word <= 0)
			return raw[X86_RDI];
	return 0;
}

/* The loop is: ldr wA, [xN]; cbnz wA, .-4 */
static uint64_t arm_spin_lock(const struct snapshot *snapshot, const uint64_t *raw)
{
	for (uint64_t back = 0; back <= 4; back += 4) {
		uint32_t code[2], word;
		if (!snapshot_read(snapshot, raw[ARM_PC] - back, code, sizeof code) ||
		    (code[0] & 0xfffffc00) != 0xb9400000 ||
		    code[1] != (0x35ffffe0 | (code[0] & 31)))
			continue;
		uint64_t lock = raw[code[0] >> 5 & 31];
		if (snapshot_read(snapshot, lock, &word, sizeof word) && word == 1)
			return lock;
	}
	return 0;
}

uint64_t machine_spin_lock(const struct snapshot *snapshot, const struct registers *registers)
{
	if (!registers->whole)
		return 0;
	return snapshot->machine == MACHINE_X86_64 ? x86_spin_lock(snapshot, registers->raw)
						   : arm_spin_lock(snapshot, registers->raw);
}

/* The bytes that the pushes and the one subtraction at `code` take from the stack. */
static uint64_t x86_frame_size(const uint8_t code[32])
{
	uint64_t size = 0;
	for (int pushes = 0; pushes < 5; pushes++, size += 8) {
		if (code[0] == 0x53)
			code += 1;
		else if (code[0] == 0x41 && code[1] >= 0x54 && code[1] <= 0x57)
			code += 2;
		else
			break;
	}
	uint32_t wide;
	memcpy(&wide, code + 3, sizeof wide);
	if (memcmp(code, "\x48\x83\xec", 3) == 0)
		return size + code[3];
	if (memcmp(code, "\x48\x83\xc4\x80", 4) == 0)
		return size + 128;
	return memcmp(code, "\x48\x81\xec", 3) == 0 ? size + wide : size;
}

uint64_t machine_frame_pointer(const struct snapshot *snapshot, uint64_t pc, uint64_t sp)
{
	enum { FUNCTION_MOST = 16384 };
	uint8_t code[32];
	if (snapshot->machine != MACHINE_X86_64)
		return 0;
	for (uint64_t body = pc; pc - body < FUNCTION_MOST; body--)
		if (CODE_BEFORE(snapshot, body, X86_PROLOGUE))
			return snapshot_read(snapshot, body, code, sizeof code)
				       ? sp + x86_frame_size(code)
				       : 0;
	return 0;
}
