/* Cleans up when cancellation or an exception unwinds through a wrapper.
 *
 * The compiler's own clean-ups would tie this library to libgcc_s. Instead the frame names a
 * personality routine that does the work as the unwinder passes, and never stops it. */
#pragma once

#include "preload/base/system.h"

enum { UNWIND_CLEANUP_PHASE = 2, UNWIND_CONTINUE = 8 };

/* Defines a routine that runs `clean_up()`. */
#define DEFINE_PERSONALITY(name, clean_up)                              \
	static __attribute__((used)) int name(int version, int actions) \
	{                                                               \
		(void)version;                                          \
		if (actions & UNWIND_CLEANUP_PHASE)                     \
			clean_up();                                     \
		return UNWIND_CONTINUE;                                 \
	}

/* Makes `call` under that routine. The function around it must be NOINLINE and do nothing else, so
 * that the compiler cannot split it. 0x1b says that the address is a 32-bit relative one. */
#define UNDER_PERSONALITY(name, call)                              \
	do {                                                       \
		__asm__ volatile(".cfi_personality 0x1b, " #name); \
		call;                                              \
		__asm__ volatile("");                              \
	} while (0)

/* The routine that ends the thread's wait, and gives it back the mutex of a cond wait. */
INTERNAL int wait_personality(int version, int actions);

/* Makes the function that this is inlined into end the thread's wait if it is unwound. */
INLINE void end_wait_when_unwound(void)
{
	__asm__ volatile(".cfi_personality 0x1b, wait_personality");
}
