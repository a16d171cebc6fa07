/* unwinder=libunwind: for code whose unwind tables the built-in walker does not follow.
 *
 * It is not the default because libunwind takes a loader lock, keeps a pipe open, and needs
 * several KB of the thread's stack. It is loaded privately: in the global scope its _Unwind_*
 * functions would displace libgcc's. */
#include "config.h"

#include "preload/stack/unwind.h"

#ifdef HAVE_LIBUNWIND

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <libunwind.h>

/* Room for the checker's own frames too. */
static void *pcs[STACK_DEPTH_MOST + 32];
static __typeof__(unw_backtrace) *backtrace;

/* libunwind does not tell what a walk depended on, so its stacks are never remembered. */
static void walk_with_libunwind(struct walk *walk, struct caller caller)
{
	int saved = errno, count = backtrace(pcs, COUNT_OF(pcs)), i = 0;
	errno = saved;
	while (i < count && (uintptr_t)pcs[i] != caller.pc)
		i++;
	while (i < count && walk_add_frame(walk, (uintptr_t)pcs[i]))
		i++;
}

/* Its pipe takes the lowest free descriptors, which are the program's to expect. */
static void open_its_pipe_high(void)
{
	long held[200], fd;
	size_t count = 0;
	while (count < COUNT_OF(held) &&
	       (fd = SYSTEM(openat, AT_FDCWD, "/", O_PATH | O_CLOEXEC)) >= 0)
		held[count++] = fd;
	backtrace(pcs, 1);
	while (count > 0)
		SYSTEM(close, held[--count]);
}

const char *unwind_choose_libunwind(void)
{
	int saved = errno;
	void *library = dlopen("libunwind.so.8", RTLD_NOW | RTLD_LOCAL);
	if (library && (backtrace = dlsym(library, "unw_backtrace"))) {
		open_its_pipe_high();
		unwind_replacement = walk_with_libunwind;
	}
	const char *problem = unwind_replacement ? NULL : dlerror();
	errno = saved;
	return problem;
}

#else

const char *unwind_choose_libunwind(void)
{
	return "this build is without libunwind";
}

#endif
