/* What walking a stack must know of the processor: the registers that a function keeps for its
 * caller, where a signal frame stores them, and how to read them now. */
#pragma once

#include "common/compiler.h"

#include <signal.h>
#include <ucontext.h>

/* A callee-saved register is named by its index in the lists below, where the frame pointer is
 * first. Unwind rules may also name the stack pointer. */
#if defined __x86_64__
enum { SAVED_REGISTERS = 6, DWARF_SP = 7, RETURN_ADDRESS_ENDS_FRAME = true };
#define DWARF_NUMBERS 6, 3, 12, 13, 14, 15
#define IN_SIGNAL_FRAME(name) offsetof(ucontext_t, uc_mcontext.gregs[REG_##name])
#define SIGNAL_FRAME_OFFSETS                                                                    \
	IN_SIGNAL_FRAME(RBP), IN_SIGNAL_FRAME(RBX), IN_SIGNAL_FRAME(R12), IN_SIGNAL_FRAME(R13), \
		IN_SIGNAL_FRAME(R14), IN_SIGNAL_FRAME(R15)
enum { SIGNAL_PC = IN_SIGNAL_FRAME(RIP), SIGNAL_SP = IN_SIGNAL_FRAME(RSP), SIGNAL_LINK = 0 };
#define SIGRETURN_CODE 0x48, 0xc7, 0xc0, 0x0f, 0, 0, 0, 0x0f, 0x05
#else
enum { SAVED_REGISTERS = 11, DWARF_SP = 31, RETURN_ADDRESS_ENDS_FRAME = false };
#define DWARF_NUMBERS 29, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28
#define IN_SIGNAL_FRAME(name) (sizeof(siginfo_t) + offsetof(ucontext_t, uc_mcontext.name))
#define SAVED_X(number) IN_SIGNAL_FRAME(regs[number])
#define SIGNAL_FRAME_OFFSETS                                                                       \
	SAVED_X(29), SAVED_X(19), SAVED_X(20), SAVED_X(21), SAVED_X(22), SAVED_X(23), SAVED_X(24), \
		SAVED_X(25), SAVED_X(26), SAVED_X(27), SAVED_X(28)
enum { SIGNAL_PC = IN_SIGNAL_FRAME(pc), SIGNAL_SP = IN_SIGNAL_FRAME(sp) };
enum { SIGNAL_LINK = SAVED_X(30) };
#define SIGRETURN_CODE 0x68, 0x11, 0x80, 0xd2, 0x01, 0, 0, 0xd4
#endif

enum { REGISTER_FP = 0, REGISTER_SP = SAVED_REGISTERS, REGISTER_OTHER };

/* The smallest that any kernel uses. Memory is mapped a whole page at a time. */
enum { PAGE_BYTES = 4096 };

static inline uint8_t register_dwarf_number(unsigned index)
{
	static const uint8_t numbers[SAVED_REGISTERS] = {DWARF_NUMBERS};
	return numbers[index];
}

struct registers {
	uintptr_t pc, sp, saved[SAVED_REGISTERS];
};

/* As they are in the calling function, at an instruction of its own. */
INLINE void registers_read(struct registers *now)
{
#if defined __x86_64__
	__asm__ volatile("lea 0(%%rip), %%rax; mov %%rax, (%0); mov %%rsp, 8(%0);"
			 "mov %%rbp, 16(%0); mov %%rbx, 24(%0); mov %%r12, 32(%0);"
			 "mov %%r13, 40(%0); mov %%r14, 48(%0); mov %%r15, 56(%0)"
			 :
			 : "r"(now)
			 : "rax", "memory");
#else
	__asm__ volatile("adr x16, .; mov x17, sp; stp x16, x17, [%0]; stp x29, x19, [%0, 16];"
			 "stp x20, x21, [%0, 32]; stp x22, x23, [%0, 48]; stp x24, x25, [%0, 64];"
			 "stp x26, x27, [%0, 80]; str x28, [%0, 96]"
			 :
			 : "r"(now)
			 : "x16", "x17", "x30", "memory");
#endif
}

/* On aarch64 a return address may carry a signature in every bit that addresses do not use, and
 * how many those are depends on the kernel. XPACLRI knows; older processors take it for a NOP. */
INLINE uintptr_t strip_signature(uintptr_t return_address)
{
#if defined __aarch64__
	register uintptr_t link __asm__("x30") = return_address;
	__asm__("hint 7" : "+r"(link));
	return link;
#else
	return return_address;
#endif
}

#if defined __has_feature
#if __has_feature(address_sanitizer)
#define STACK_HAS_RED_ZONES
#endif
#elif defined __SANITIZE_ADDRESS__
#define STACK_HAS_RED_ZONES
#endif

/* Reads mapped stack memory, whichever variable or padding lies there now. */
#ifdef STACK_HAS_RED_ZONES
static NOINLINE __attribute__((no_sanitize_address, unused))
#else
INLINE
#endif
uintptr_t
stack_word(uintptr_t address)
{
	typedef uintptr_t __attribute__((may_alias)) any_word;
	return *(const any_word *)address;
}
