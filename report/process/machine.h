/* The registers and system calls of x86-64 and aarch64. The choice is made at run time, so that a
 * core file of one can be read on the other. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct snapshot;
struct thread;

enum machine { MACHINE_X86_64, MACHINE_AARCH64 };

#if defined __x86_64__
#define MACHINE_HOST MACHINE_X86_64
#else
#define MACHINE_HOST MACHINE_AARCH64
#endif

/* Places in NT_PRSTATUS. */
/* clang-format off */
enum {
	X86_R15, X86_R14, X86_R13, X86_R12, X86_RBP, X86_RBX, X86_R11, X86_R10, X86_R9, X86_R8,
	X86_RAX, X86_RCX, X86_RDX, X86_RSI, X86_RDI, X86_ORIG_RAX, X86_RIP, X86_CS, X86_FLAGS,
	X86_RSP, X86_SS, X86_FS_BASE, X86_COUNT = 27
};
/* clang-format on */
enum { ARM_X8 = 8, ARM_SP = 31, ARM_PC, ARM_COUNT = 34 };
enum { REGISTERS_MOST = 34, DWARF_REGISTERS_MOST = 32 };

struct registers {
	uint64_t pc, sp; /* 0 if unknown */
	bool whole;      /* the fields below are known too */
	uint64_t thread_pointer;
	uint64_t signature_mask;      /* the bits of a return address that authenticate it */
	uint64_t raw[REGISTERS_MOST]; /* in the order of NT_PRSTATUS */
};

/* The system call that a thread sleeps in. */
struct system_call {
	bool active; /* false if it is running, or sleeps outside any call */
	/* As the snapshot's machine numbers it. A call with a time limit that a stop has
	 * interrupted goes on as restart_syscall. */
	long number;
	uint64_t arguments[6];
};

struct futex_call {
	uint64_t address;
	uint32_t command; /* without flags */
	uint32_t value, bits;
	bool private, timed;
	bool inlined; /* made as glibc makes its own, not through syscall(2) */
};

/* False for anything but little-endian ELF64 of a supported machine. */
bool machine_of_elf(const void *header, enum machine *machine);
size_t machine_registers_size(enum machine machine);
void machine_set_registers(enum machine machine, struct registers *registers, const void *raw);
/* Fills `dwarf` from register 0 on and returns the count. */
unsigned machine_dwarf_registers(enum machine machine, const struct registers *registers,
				 uint64_t dwarf[DWARF_REGISTERS_MOST]);
unsigned machine_dwarf_sp(enum machine machine);
unsigned machine_dwarf_fp(enum machine machine);

/* Bit N is set if a called function must preserve DWARF register N. */
uint32_t machine_preserved_registers(enum machine machine);

/* Whether the thread is at a system call that sleeps for a time, or yields. */
bool machine_is_napping(const struct snapshot *snapshot, const struct thread *thread);
/* The call, if any, that a stopped thread is in and has not been woken from. */
struct system_call machine_system_call(const struct snapshot *snapshot,
				       const struct registers *registers);
/* True if `made`, which the thread made at `pc`, is a futex call. */
bool machine_futex_call(const struct snapshot *snapshot, const struct system_call *made,
			uint64_t pc, struct futex_call *call);
