/* Tells liblockloop what it cannot see: see annotate(3lockloop).
 *
 * A program that uses these needs no library. Each does nothing unless liblockloop is linked or
 * preloaded. Locks of any type are given by their address. */
#ifndef LOCKLOOP_ANNOTATE_H
#define LOCKLOOP_ANNOTATE_H

#ifdef __cplusplus
extern "C" {
#endif

/* Flags for a home-made lock's acquisition. */
#define LOCKLOOP_READ 1      /* shared with other readers */
#define LOCKLOOP_TRY 2       /* it could not have waited */
#define LOCKLOOP_TIMED 4     /* it could have timed out */
#define LOCKLOOP_REENTRANT 8 /* its holder may take it again */

/* Private: use the macros. */
enum lockloop_annotation {
	LOCKLOOP_ANNOTATE_NAME = 1,
	LOCKLOOP_ANNOTATE_CLASS,
	LOCKLOOP_ANNOTATE_EXEMPT,
	LOCKLOOP_ANNOTATE_HELD,
	LOCKLOOP_ANNOTATE_NOT_HELD,
	LOCKLOOP_ANNOTATE_ACQUIRING,
	LOCKLOOP_ANNOTATE_ACQUIRED,
	LOCKLOOP_ANNOTATE_GAVE_UP,
	LOCKLOOP_ANNOTATE_RELEASING,
	LOCKLOOP_ANNOTATE_FORGET
};

void lockloop_annotate(int what, const volatile void *lock, const char *text, unsigned flags)
	__attribute__((__weak__, __visibility__("default")));

/* The address comes from the GOT even in code that is not position-independent, where the linker
 * would otherwise settle for good that the function is missing. */
#if defined __x86_64__ && !defined __PIC__
#define LOCKLOOP_FIND(function)                                                                \
	__asm__(".weak lockloop_annotate\n\tmov{q lockloop_annotate@GOTPCREL(%%rip), %0| %0, " \
		"QWORD PTR lockloop_annotate@GOTPCREL[rip]}"                                   \
		: "=r"(function))
#else
#define LOCKLOOP_FIND(function) ((function) = lockloop_annotate)
#endif

/* The empty statement keeps the call from becoming a jump, which would lose the caller's frame. */
#define LOCKLOOP_ANNOTATE(what, lock, text, flags)                                             \
	do {                                                                                   \
		void (*lockloop_function)(int, const volatile void *, const char *, unsigned); \
		LOCKLOOP_FIND(lockloop_function);                                              \
		if (lockloop_function)                                                         \
			lockloop_function(LOCKLOOP_ANNOTATE_##what, lock, text, flags);        \
		__asm__ __volatile__("");                                                      \
	} while (0)

#define lockloop_name(lock, name) LOCKLOOP_ANNOTATE(NAME, lock, name, 0)
#define lockloop_class(lock, name) LOCKLOOP_ANNOTATE(CLASS, lock, name, 0)
#define lockloop_exempt(lock) LOCKLOOP_ANNOTATE(EXEMPT, lock, "", 0)
#define lockloop_assert_held(lock) LOCKLOOP_ANNOTATE(HELD, lock, "", 0)
#define lockloop_assert_not_held(lock) LOCKLOOP_ANNOTATE(NOT_HELD, lock, "", 0)
#define lockloop_acquiring(lock, flags) LOCKLOOP_ANNOTATE(ACQUIRING, lock, "", flags)
#define lockloop_acquired(lock, flags) LOCKLOOP_ANNOTATE(ACQUIRED, lock, "", flags)
#define lockloop_gave_up(lock) LOCKLOOP_ANNOTATE(GAVE_UP, lock, "", 0)
#define lockloop_releasing(lock) LOCKLOOP_ANNOTATE(RELEASING, lock, "", 0)
#define lockloop_forget(lock) LOCKLOOP_ANNOTATE(FORGET, lock, "", 0)

#ifdef __cplusplus
}
#endif

#endif
