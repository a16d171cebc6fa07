/* unwinder=libunwind: for code whose unwind tables the built-in walker does not follow.
 *
 * It is not the default because libunwind takes a loader lock, keeps a pipe open, and needs
 * several KB of the thread's stack. It is loaded privately: in the global scope its _Unwind_*
 * functions would displace libgcc's. */
#include "config.h"

#include "preload/runtime/outbox.h"
#include "preload/track/unwind.h"

#ifdef HAVE_LIBUNWIND

#define UNW_LOCAL_ONLY
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <libunwind.h>

#define QUOTED(name) #name
#define FIND(handle, name) dlsym(handle, QUOTED(name))

static __typeof__(unw_init_local) *init_local;
static __typeof__(unw_step) *step;
static __typeof__(unw_get_reg) *get_reg;
static __typeof__(unw_is_signal_frame) *is_signal_frame;
#ifdef __x86_64__
static __typeof__(unw_tdep_getcontext) *get_context;
#define GET_CONTEXT(context) get_context(context)
#else
#define GET_CONTEXT(context) unw_getcontext(context)
#endif

/* libunwind does not tell what a walk depended on, so its stacks are never remembered. */
static void walk_with_libunwind(struct walk *walk, struct caller caller)
{
	static unw_context_t context;
	static unw_cursor_t cursor;
	int saved = errno;
	bool reached = false;
	walk->repeatable = false;
	GET_CONTEXT(&context);
	for (int more = init_local(&cursor, &context) == 0; more > 0; more = step(&cursor)) {
		unw_word_t pc = 0;
		get_reg(&cursor, UNW_REG_IP, &pc);
		reached |= pc == caller.pc;
		if (reached && !walk_add_frame(walk, pc, is_signal_frame(&cursor) > 0))
			break;
	}
	errno = saved;
}

/* Its pipe takes the lowest free descriptors, which are the program's to expect. */
static void open_its_pipe_high(void)
{
	static unw_context_t context;
	static unw_cursor_t cursor;
	long held[200], fd;
	size_t count = 0;
	while (count < COUNT_OF(held) &&
	       (fd = SYSTEM(openat, AT_FDCWD, "/", O_PATH | O_CLOEXEC)) >= 0)
		held[count++] = fd;
	GET_CONTEXT(&context);
	init_local(&cursor, &context);
	while (count > 0)
		SYSTEM(close, held[--count]);
}

void unwind_choose_libunwind(void)
{
	int saved = errno;
	void *library = dlopen("libunwind.so.8", RTLD_NOW | RTLD_LOCAL);
	bool found = library && (init_local = FIND(library, unw_init_local)) &&
		     (step = FIND(library, unw_step)) && (get_reg = FIND(library, unw_get_reg)) &&
		     (is_signal_frame = FIND(library, unw_is_signal_frame));
#ifdef __x86_64__
	found = found && (get_context = FIND(library, unw_tdep_getcontext));
#endif
	if (found) {
		open_its_pipe_high();
		unwind_replacement = walk_with_libunwind;
	} else {
		outbox_notice("options", "unwinder=libunwind is ignored: %s", dlerror());
	}
	errno = saved;
}

#else

void unwind_choose_libunwind(void)
{
	outbox_notice("options", "unwinder=libunwind is ignored: this build is without libunwind");
}

#endif
