/* Programs write the manual's names, and the linker sees prefixed ones: a bare `lock` in a
 * preloaded library would take over every other library's function of that name. */
#ifndef LOCKLOOP_EXPORT_H
#define LOCKLOOP_EXPORT_H

#define LOCKLOOP_NAME(name) \
	__asm__("lockloop_" #name) __attribute__((__visibility__("default"))) LOCKLOOP_NO_PLT

/* The jump through the PLT is a good part of the price of a free lock. */
#if defined __has_attribute
#if __has_attribute(__noplt__)
#define LOCKLOOP_NO_PLT __attribute__((__noplt__))
#endif
#endif
#ifndef LOCKLOOP_NO_PLT
#define LOCKLOOP_NO_PLT
#endif

#endif
