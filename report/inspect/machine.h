/* All that differs between x86-64 and aarch64. The choice is made at run time, so that a core file
 * of one can be read on the other. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct snapshot;

enum machine { MACHINE_X86_64, MACHINE_AARCH64 };

#if defined __x86_64__
#define MACHINE_HOST MACHINE_X86_64
#else
#define MACHINE_HOST MACHINE_AARCH64
#endif

enum { REGISTERS_MOST = 34, DWARF_REGISTERS_MOST = 32 };

struct registers {
	uint64_t pc, sp; /* 0 if unknown */
	bool whole;      /* the fields below are known too */
	uint64_t thread_pointer;
	uint64_t signature_mask;      /* the bits of a return address that authenticate it */
	uint64_t raw[REGISTERS_MOST]; /* in the order of NT_PRSTATUS */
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
bool machine_is_napping(const struct snapshot *snapshot, const struct registers *registers);
/* Where the call that returns to `pc` led, through any PLT entry; 0 if that cannot be told. */
uint64_t machine_call_target(const struct snapshot *snapshot, uint64_t pc);
/* True if the thread is in a futex call that nobody has woken. */
bool machine_futex_call(const struct snapshot *snapshot, const struct registers *registers,
			struct futex_call *call);
/* The address of the held lock that the thread spins on in pthread_spin_lock, or 0. */
uint64_t machine_spin_lock(const struct snapshot *snapshot, const struct registers *registers);
/* What the frame pointer is at `pc`, going by the prologue of its function; 0 if that is unclear.
 */
uint64_t machine_frame_pointer(const struct snapshot *snapshot, uint64_t pc, uint64_t sp);
