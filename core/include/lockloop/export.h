/* Programs write the manual's names, and the linker sees prefixed ones: a bare `lock` in a
 * preloaded library would take over every other library's function of that name. */
#ifndef LOCKLOOP_EXPORT_H
#define LOCKLOOP_EXPORT_H

#define LOCKLOOP_NAME(name) __asm__("lockloop_" #name) __attribute__((__visibility__("default")))

#endif
