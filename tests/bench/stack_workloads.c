/* Workloads that take one private lock, and differ in the stacks that they take it on. */
#undef _FORTIFY_SOURCE /* its longjmp refuses to change stacks */
#include "tests/bench/workloads.h"

#include <dlfcn.h>
#include <err.h>
#include <setjmp.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

typedef void turn(struct lane *lane, uint32_t route);
static turn turn_left, turn_right;

/* Each bit of the route but the highest picks the next function. */
#define TURN(name, mark)                                                        \
	static OWN_FRAME void name(struct lane *lane, uint32_t route)           \
	{                                                                       \
		if (route > 1)                                                  \
			(route & 1 ? turn_left : turn_right)(lane, route >> 1); \
		else                                                            \
			flat(lane);                                             \
		__asm__ volatile("" : : "r"(mark) : "memory");                  \
	}
TURN(turn_left, 1)
TURN(turn_right, 2)

/* One call site at one depth, reached by many paths. The size is a power of two. */
static void paths(struct lane *lane)
{
	turn_left(lane, lane->size + random_below(lane, lane->size));
}

/* More functions than a compiler would make in good time. Each calls its second argument. */
#define SITES_MOST 100000
#define TEXT_OF(number) #number
#define REPEAT(count, code) ".rept " TEXT_OF(count) "; .balign 16; " code "; .endr; "
#ifdef __x86_64__
#define SITE_CODE "push %rax; .cfi_def_cfa_offset 16; call *%rsi; pop %rcx; .cfi_def_cfa_offset 8"
#else
#define SITE_CODE                                                                             \
	"str x30, [sp, -16]!; .cfi_def_cfa_offset 16; .cfi_offset 30, -16; blr x1; ldr x30, " \
	"[sp], 16"
#endif
extern const char lock_sites[SITES_MOST][16];
__asm__(".pushsection .text; .balign 16; lock_sites: " REPEAT(SITES_MOST,
							      ".cfi_startproc; " SITE_CODE
							      "; ret; .cfi_endproc") ".popsection");

static void sites(struct lane *lane)
{
	typedef void lock_site(pthread_mutex_t *, int (*)(pthread_mutex_t *));
	lock_site *site = (lock_site *)(uintptr_t)lock_sites[random_below(lane, lane->size)];
	site(lane->mutexes, pthread_mutex_lock);
	lane->completed++;
	pthread_mutex_unlock(lane->mutexes);
}

static OWN_FRAME void descend(struct lane *lane, uint32_t calls)
{
	if (calls == 0)
		flat(lane);
	else
		descend(lane, calls - 1);
	stay();
}

/* At any depth up to the size. */
static void recursion(struct lane *lane)
{
	descend(lane, random_below(lane, lane->size));
}

enum { FIBER_STACK = 32 * 1024, FIBER_DEPTH = 8 };

struct scheduler {
	jmp_buf home, fibers[];
};

static _Thread_local struct lane *starting_lane;

static void run_fiber(int number)
{
	struct lane *volatile lane = starting_lane;
	struct scheduler *volatile scheduler = lane->own;
	if (_setjmp(scheduler->fibers[number]))
		descend(lane, FIBER_DEPTH);
	_longjmp(scheduler->home, 1);
}

static OWN_FRAME void start_fiber(struct lane *lane, int number)
{
	struct scheduler *scheduler = lane->own;
	ucontext_t context;
	getcontext(&context);
	context.uc_stack.ss_size = FIBER_STACK;
	context.uc_stack.ss_sp =
		mmap(NULL, FIBER_STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (context.uc_stack.ss_sp == MAP_FAILED)
		err(1, "no memory for a fiber");
	makecontext(&context, (void (*)(void))run_fiber, 1, number);
	starting_lane = lane;
	if (!_setjmp(scheduler->home))
		setcontext(&context);
}

static OWN_FRAME void resume(struct scheduler *scheduler, uint32_t number)
{
	if (!_setjmp(scheduler->home))
		_longjmp(scheduler->fibers[number], 1);
}

/* On any of many stacks. They are switched without a system call, which would hide the rest. */
static void fibers(struct lane *lane)
{
	if (!lane->own) {
		if (!(lane->own = calloc(lane->size + 1, sizeof(jmp_buf))))
			err(1, "no memory for the fibers");
		for (uint32_t i = 0; i < lane->size; i++)
			start_fiber(lane, (int)i);
	}
	resume(lane->own, random_below(lane, lane->size));
}

/* Locks on as many paths as the size. */
static void *visit_paths(void *argument)
{
	struct lane *lane = argument;
	for (uint32_t i = 0; i < lane->size; i++)
		turn_left(lane, lane->size + i);
	lane->completed -= lane->size - 1;
	return NULL;
}

static void short_threads(struct lane *lane)
{
	pthread_t thread;
	if (pthread_create(&thread, NULL, visit_paths, lane) || pthread_join(thread, NULL))
		errx(1, "cannot run a thread");
}

/* A library is loaded, is on the stack while locks are taken, and is unloaded. */
static void reload(struct lane *lane)
{
	typedef void *entry(void *(*)(void *), void *);
	void *library = dlopen("$ORIGIN/plugin.so", RTLD_NOW);
	entry *call = library ? (entry *)dlsym(library, "plugin_call") : NULL;
	if (!call)
		errx(1, "%s", dlerror());
	call(visit_paths, lane);
	dlclose(library);
}

const struct workload stack_workloads[] = {
	{"paths", paths, .size = 1024, 1, 1 << 20},
	{"sites", sites, .size = 1000, 1, SITES_MOST},
	{"recursion", recursion, .size = 50, 1, 20000},
	{"fibers", fibers, .size = 1000, 1, 50000},
	{"short-threads", short_threads, .size = 16, 1, 1 << 20},
	{"dlopen", reload, .size = 16, 1, 1 << 20},
	{0},
};
