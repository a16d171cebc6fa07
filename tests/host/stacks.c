/* Checking and reporting on stacks that are small, switched or without unwind tables. */
#undef _FORTIFY_SOURCE /* its longjmp refuses to change stacks */
#include "tests/host/host.h"

#include <alloca.h>
#include <dlfcn.h>
#include <limits.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

/* The most that the checker may add to a thread's stack, a report included. */
enum { STACK_ALLOWED = 3072, FIBER_SIZE = 64 * 1024, PAINT = 0xa5 };

static char *map_stack(size_t size)
{
	char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	CHECK(memory != MAP_FAILED);
	return memory;
}

static void *play(void *role)
{
	((void (*)(void))role)();
	return NULL;
}

static pthread_t spawn_on_smallest_stack(void (*role)(void))
{
	pthread_attr_t attributes;
	pthread_t thread;
	OK(pthread_attr_init(&attributes));
	OK(pthread_attr_setstacksize(&attributes, (size_t)PTHREAD_STACK_MIN));
	OK(pthread_create(&thread, &attributes, play, (void *)role));
	return thread;
}

SCENARIO(inversion_on_the_smallest_stack, NAMED_INVERSION)
{
	OK(pthread_join(spawn_on_smallest_stack(invert), NULL));
}

static void cross(pthread_mutex_t *first, pthread_mutex_t *second)
{
	take(first);
	meet(2);
	take(second);
}

static void cross_from_left(void)
{
	cross(&left, &right);
}

static void cross_from_right(void)
{
	cross(&right, &left);
}

SCENARIO(deadlock_on_the_smallest_stacks, ERROR("deadlock"), HANGS, SHOWS("cross_from_right"))
{
	spawn_on_smallest_stack(cross_from_left);
	OK(pthread_join(spawn_on_smallest_stack(cross_from_right), NULL));
}

static ucontext_t home, fiber;

static void make_fiber(char *stack, void (*role)(void))
{
	OK(getcontext(&fiber));
	fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = FIBER_SIZE};
	fiber.uc_link = &home;
	makecontext(&fiber, role, 0);
}

static void enter_fiber(void)
{
	OK(swapcontext(&home, &fiber));
}

static size_t stack_used_by(void (*role)(void))
{
	char *stack = memset(map_stack(FIBER_SIZE), PAINT, FIBER_SIZE);
	make_fiber(stack, role);
	enter_fiber();
	size_t untouched = 0;
	while (stack[untouched] == (char)PAINT)
		untouched++;
	return FIBER_SIZE - untouched;
}

static void wait_and_report(void)
{
	invert();
	unlock_a_free_mutex();
	struct timespec soon = ms_from_now(CLOCK_REALTIME, 50);
	take(&left);
	CHECK(pthread_mutex_timedlock(&left, &soon) != 0);
	release(&left);
}

SCENARIO(reports_on_a_fiber_need_little_stack, NAMED_INVERSION, ERROR("bad-unlock"),
	 NOTE("recursive-lock"))
{
	CHECK(stack_used_by(wait_and_report) < STACK_ALLOWED);
}

SCENARIO(fibers_come_and_go, NAMED_INVERSION)
{
	for (int i = 0; i < 200; i++) {
		char *stack = map_stack(FIBER_SIZE);
		make_fiber(stack, i < 199 ? nest_new_locks : invert);
		enter_fiber();
		OK(munmap(stack, FIBER_SIZE));
	}
}

static void hop_between_threads(void)
{
	nest(&left, &right);
	OK(swapcontext(&fiber, &home));
	nest(&right, &left);
}

SCENARIO(fiber_moves_to_another_thread, INVERSION, STACK("take nest hop_between_threads"))
{
	make_fiber(map_stack(FIBER_SIZE), hop_between_threads);
	run_in_thread(enter_fiber);
	enter_fiber();
}

static void invert_in_handler(int number)
{
	(void)number;
	invert();
}

SCENARIO(report_on_a_small_signal_stack, NAMED_INVERSION, SHOWS("report_on_a_small_signal_stack"))
{
	size_t page = (size_t)getpagesize(),
	       size = (size_t)sysconf(_SC_MINSIGSTKSZ) + STACK_ALLOWED;
	char *memory = map_stack(page + size);
	OK(mprotect(memory, page, PROT_NONE));
	OK(sigaltstack(&(stack_t){.ss_sp = memory + page, .ss_size = size}, NULL));
	struct sigaction action = {.sa_handler = invert_in_handler, .sa_flags = SA_ONSTACK};
	OK(sigaction(SIGUSR1, &action, NULL));
	OK(raise(SIGUSR1));
}

/* A fiber can be made without assembly code: a handler on an alternate stack saves its place and
 * returns. Its signal frame stays on the fiber's stack, and points into that of its maker. */
static sigjmp_buf in_handler, in_main;
static void (*volatile next_role)(void);

static void become_a_fiber(int number)
{
	(void)number;
	if (sigsetjmp(in_handler, 0)) {
		next_role();
		siglongjmp(in_main, 1);
	}
}

static void make_fiber_by_signal(void)
{
	OK(sigaltstack(&(stack_t){.ss_sp = map_stack(FIBER_SIZE), .ss_size = FIBER_SIZE}, NULL));
	OK(raise(SIGUSR1));
	OK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
}

static void play_on_signal_fiber(void (*role)(void))
{
	next_role = role;
	if (!sigsetjmp(in_main, 0))
		siglongjmp(in_handler, 1);
}

static void outlive_the_maker(int (*set_action)(int, const struct sigaction *, struct sigaction *))
{
	struct sigaction action = {.sa_handler = become_a_fiber, .sa_flags = SA_ONSTACK};
	OK(set_action(SIGUSR1, &action, NULL));
	char *maker = map_stack(FIBER_SIZE);
	make_fiber(maker, make_fiber_by_signal);
	enter_fiber();
	for (int round = 0; round < 8; round++) {
		if (round == 4)
			OK(munmap(maker, FIBER_SIZE));
		play_on_signal_fiber(nest_new_locks);
	}
	play_on_signal_fiber(invert);
}

SCENARIO(fiber_made_in_a_handler_outlives_its_maker, INVERSION, STACK("invert become_a_fiber"))
{
	outlive_the_maker(sigaction);
}

SCENARIO(fiber_made_in_an_unseen_handler_outlives_its_maker, INVERSION,
	 STACK("invert become_a_fiber"))
{
	void *libc = dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD);
	CHECK(libc);
	outlive_the_maker((__typeof__(sigaction) *)dlsym(libc, "sigaction"));
}

static FRAME void invert_below(int frames, size_t bytes)
{
	volatile char *room = alloca(bytes);
	room[0] = 0;
	if (frames > 0)
		invert_below(frames - 1, bytes % 97 + 16);
	else
		invert();
	room[0]++;
}

SCENARIO(very_deep_stack_of_variable_frames, INVERSION, STACK("nest invert invert_below"))
{
	invert_below(5000, 1);
}

#ifdef __x86_64__
static void run_through_generated_code(void (*role)(void))
{
	/* push %rbp; mov $1, %ebp; call *%rdi; pop %rbp; ret */
	static const uint8_t code[] = {0x55, 0xbd, 1, 0, 0, 0, 0xff, 0xd7, 0x5d, 0xc3};
	char *page = memcpy(map_stack(sizeof code), code, sizeof code);
	if (mprotect(page, sizeof code, PROT_EXEC) != 0)
		scenario_skip("no right to generate code");
	((void (*)(void (*)(void)))(void *)page)(role);
	OK(munmap(page, sizeof code));
}

SCENARIO(generated_frames, NAMED_INVERSION)
{
	run_through_generated_code(nest_new_locks);
	run_through_generated_code(invert);
}

/* As small coroutine libraries do it: the unwind table does not know of the switch, and so puts the
 * return address just above the new stack. */
void call_on_stack(void (*role)(void), char *top);
__asm__(".pushsection .text\n"
	"call_on_stack:\n"
	"	.cfi_startproc\n"
	"	push %rbx\n"
	"	.cfi_adjust_cfa_offset 8\n"
	"	mov %rsp, %rbx\n"
	"	mov %rsi, %rsp\n"
	"	call *%rdi\n"
	"	mov %rbx, %rsp\n"
	"	pop %rbx\n"
	"	.cfi_adjust_cfa_offset -8\n"
	"	ret\n"
	"	.cfi_endproc\n"
	".popsection");

SCENARIO(neighbour_of_a_hand_made_fiber_is_unmapped, NAMED_INVERSION)
{
	char *top = map_stack(2 * (size_t)FIBER_SIZE) + FIBER_SIZE;
	call_on_stack(nest_new_locks, top);
	OK(munmap(top, FIBER_SIZE));
	call_on_stack(nest_new_locks, top);
	call_on_stack(invert, top);
}

/* As others do it: the frame pointer leads from the new stack to a frame on the maker's. */
void call_chained(void (*role)(void), char *top, void *makers_frame);
__asm__(".pushsection .text\n"
	".type call_chained, @function\n"
	"call_chained:\n"
	"	.cfi_startproc\n"
	"	push %rbp\n"
	"	push %rbx\n"
	"	mov %rsp, %rbx\n"
	"	mov %rdx, %rbp\n"
	"	.cfi_def_cfa %rbp, 16\n"
	"	.cfi_offset %rbp, -16\n"
	"	mov %rsi, %rsp\n"
	"	call *%rdi\n"
	"	mov %rbx, %rsp\n"
	"	pop %rbx\n"
	"	pop %rbp\n"
	"	ret\n"
	"	.cfi_endproc\n"
	".size call_chained, . - call_chained\n"
	".popsection");

static void *makers_frame;

static FRAME void pause_maker(void)
{
	makers_frame = __builtin_frame_address(0);
	OK(swapcontext(&fiber, &home));
}

static FRAME void chained_maker(void)
{
	pause_maker();
	__asm__ volatile("");
}

static char *start_chained_maker(void)
{
	char *top = map_stack(2 * (size_t)FIBER_SIZE) + FIBER_SIZE;
	make_fiber(top, chained_maker);
	enter_fiber();
	return top;
}

SCENARIO(frame_pointer_into_a_live_stack, INVERSION, STACK("invert call_chained chained_maker"))
{
	char *top = start_chained_maker();
	call_chained(invert, top, makers_frame);
}

SCENARIO(frame_pointer_into_a_stack_that_is_unmapped, NAMED_INVERSION)
{
	char *top = start_chained_maker();
	for (int round = 0; round < 8; round++) {
		if (round == 4)
			OK(munmap(top, FIBER_SIZE));
		call_chained(nest_new_locks, top, makers_frame);
	}
	call_chained(invert, top, makers_frame);
}
#endif
