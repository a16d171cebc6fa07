#include "preload/events/trampoline.h"

#include "preload/base/state_lock.h"
#include "preload/events/alarm.h"
#include "preload/events/handlers.h"
#include "preload/state/thread.h"

#include <errno.h>
#include <string.h>
#include <ucontext.h>

/* The kernel fills no more of a siginfo_t than this. */
enum { INFO_BYTES = 48, DEFERRED_MOST = 8 };
#define SS_AUTODISARM_FLAG (1U << 31)

struct delivery {
	full_handler *handler;
	int number, flags;
	siginfo_t *info;
	void *context;
	signal_bits mask; /* for a late delivery */
};

/* Signals that came while the thread was inside the checker. The first blocks the rest, so there
 * are several only if the kernel had already stacked them; then the innermost is first. */
struct deferred_signals {
	unsigned count;
	signal_bits outer_mask; /* of the code that the last of them interrupted */
	struct deferred_signal {
		_Alignas(siginfo_t) char info[INFO_BYTES];
		full_handler *handler;
		signal_bits mask;
		int flags;
	} signals[DEFERRED_MOST];
};

static THREAD_LOCAL struct deferred_signals deferred;

/* While the handler of a fault inside the checker runs, its stack pointer is in this range. */
static THREAD_LOCAL struct {
	uintptr_t low, high;
} fault;

void signals_left_handler(struct thread *self)
{
	self->handled_signal = 0;
	self->unblocked = ~(signal_bits)0;
	checker.bits &= ~(uint32_t)CHECKER_HANDLER;
}

static NOINLINE __attribute__((used)) void call_handler(const struct delivery *delivery)
{
	delivery->handler(delivery->number, delivery->info, delivery->context);
	/* Stacks are told to be in a handler by this frame, so the call must not be a jump. */
	__asm__ volatile("");
}

/* Through a pointer, so that the compiler makes no second copy of the function. */
static void (*volatile const handler_caller)(const struct delivery *) = call_handler;

void trampoline_mark_stacks(void)
{
	unwind_set_landmark(LANDMARK_HANDLER_CALL, (uintptr_t)call_handler);
}

static void run_as_handler(struct thread *self, const struct delivery *delivery)
{
	int outer_signal = self->handled_signal;
	uint32_t outer_bit = checker.bits & CHECKER_HANDLER;
	self->handled_signal = delivery->number;
	self->unblocked = ~(signal_bits)0;

	checker.bits |= CHECKER_HANDLER;
	handler_caller(delivery);
	signals_left_handler(self);
	self->handled_signal = outer_signal;
	checker.bits |= outer_bit;
}

/* Apart, so that other handlers do not pay for the copy on their stack. */
static NOINLINE void run_during_wait(struct thread *self, const struct delivery *delivery)
{
	struct wait interrupted;
	checker.bits |= CHECKER_INSIDE;
	wait_suspend(self, &interrupted);
	/* The handler's own waits may overwrite an outer wait that was put aside, so that is
	 * dropped. */
	__typeof__(self->inner) inner = self->inner == INNER_EVENT ? INNER_EVENT : INNER_NONE;
	self->inner = INNER_NONE;
	checker_leave();
	run_as_handler(self, delivery);
	checker.bits |= CHECKER_INSIDE;
	wait_resume(self, &interrupted);
	self->inner = inner;
	checker_leave();
	watch_arm(self);
}

static void run_handler(const struct delivery *delivery)
{
	struct thread *self = checker.self;
	uint32_t passing = checker_stop_passing();
	if (!self)
		handler_caller(delivery);
	else if (wait_is_on(self->wait.sequence))
		run_during_wait(self, delivery);
	else
		run_as_handler(self, delivery);
	checker.bits |= passing;
}

static void run_for_fault_inside(const struct delivery *delivery)
{
	const stack_t *other = &((const ucontext_t *)delivery->context)->uc_stack;
	__typeof__(fault) outer = fault;
	fault.high = (uintptr_t)&outer;
	fault.low =
		fault.high - (uintptr_t)other->ss_sp < other->ss_size ? (uintptr_t)other->ss_sp : 0;
	handler_caller(delivery);
	fault = outer;
}

bool signals_recover_from_fault(uintptr_t sp)
{
	if (!fault.high || (sp >= fault.low && sp < fault.high))
		return false;
	fault.high = 0;
	state_lock_drop_if_held();
	checker.bits &= ~(uint32_t)CHECKER_INSIDE;
	return true;
}

static void defer(const struct delivery *delivery)
{
	sigset_t *mask_on_return = &((ucontext_t *)delivery->context)->uc_sigmask;
	signal_bits others = ~signal_faults(), mask = signals_change(SIG_BLOCK, others);
	if (deferred.count < DEFERRED_MOST) {
		struct deferred_signal *signal = &deferred.signals[deferred.count];
		memcpy(signal->info, delivery->info, sizeof signal->info);
		signal->handler = delivery->handler;
		signal->flags = delivery->flags;
		/* An inner signal has replaced this one's mask, and kept it. */
		signal->mask = deferred.count++ ? deferred.outer_mask : mask;
	} else {
		SYSTEM(rt_tgsigqueueinfo, SYSTEM(getpid, 0), SYSTEM(gettid, 0), delivery->number,
		       delivery->info);
	}
	memcpy(&deferred.outer_mask, mask_on_return, sizeof others);
	others |= deferred.outer_mask;
	memcpy(mask_on_return, &others, sizeof others);
	checker_add_duty(DUTY_SIGNAL);
}

static uintptr_t interrupted_sp(const ucontext_t *context)
{
#ifdef __x86_64__
	return (uintptr_t)context->uc_mcontext.gregs[REG_RSP];
#else
	return context->uc_mcontext.sp;
#endif
}

void signal_trampoline(int number, siginfo_t *info, void *context)
{
	const struct disposition *disposition = &dispositions[number];
	struct delivery delivery = {__atomic_load_n(&disposition->handler, __ATOMIC_ACQUIRE),
				    number,
				    disposition->flags,
				    info,
				    context,
				    0};
	if (!(checker.bits & CHECKER_INSIDE) || signals_recover_from_fault(interrupted_sp(context)))
		run_handler(&delivery);
	else if (signal_bit(number) & signal_faults())
		run_for_fault_inside(&delivery);
	else
		defer(&delivery);
}

void call_on_stack(const struct delivery *delivery, void (*run)(const struct delivery *),
		   uintptr_t top) INTERNAL;

__asm__(".pushsection .text\n"
	".type call_on_stack, %function\n"
	".globl call_on_stack\n"
	".hidden call_on_stack\n"
	".balign 16\n"
	"call_on_stack:\n"
	".cfi_startproc\n"
#ifdef __x86_64__
	"push %rbp\n"
	"mov %rsp, %rbp\n"
	".cfi_def_cfa %rbp, 16\n"
	".cfi_offset %rbp, -16\n"
	"mov %rdx, %rsp\n"
	"call *%rsi\n"
	"leave\n"
	".cfi_def_cfa %rsp, 8\n"
#else
	"stp x29, x30, [sp, -16]!\n"
	"mov x29, sp\n"
	".cfi_def_cfa x29, 16\n"
	".cfi_offset x29, -16\n"
	".cfi_offset x30, -8\n"
	"mov sp, x2\n"
	"blr x1\n"
	"mov sp, x29\n"
	"ldp x29, x30, [sp], 16\n"
	".cfi_def_cfa sp, 0\n"
#endif
	"ret\n"
	".cfi_endproc\n"
	".size call_on_stack, . - call_on_stack\n"
	".popsection");

/* Signals stay blocked until the stack is the right one. */
static void unmask_and_run(const struct delivery *delivery)
{
	signals_change(SIG_SETMASK, delivery->mask);
	run_handler(delivery);
	signals_change(SIG_BLOCK, ~signal_faults());
}

/* Does what the kernel would. Sending the signal again would lose its place in the queue, and kill
 * the process if the first delivery has reset the handler. */
static void deliver_late(const struct deferred_signal *signal, ucontext_t *context)
{
	siginfo_t info = {0};
	memcpy(&info, signal->info, sizeof signal->info);
	struct delivery delivery = {signal->handler, info.si_signo, signal->flags,
				    &info,           context,       signal->mask};
	stack_t other = {.ss_flags = SS_DISABLE};
	SYSTEM(sigaltstack, 0, &other);
	context->uc_stack = other;
	bool disarms = (unsigned)other.ss_flags & SS_AUTODISARM_FLAG;
	if (disarms)
		SYSTEM(sigaltstack, &(stack_t){.ss_flags = SS_DISABLE}, 0);
	if (signal->flags & SA_ONSTACK && !(other.ss_flags & (SS_DISABLE | SS_ONSTACK)))
		call_on_stack(&delivery, unmask_and_run,
			      ((uintptr_t)other.ss_sp + other.ss_size) & ~(uintptr_t)15);
	else
		unmask_and_run(&delivery);
	if (disarms)
		SYSTEM(sigaltstack, &other, 0);
}

void signals_run_deferred(void)
{
	/* A handler may enter the checker, and have signals deferred in its turn. */
	struct deferred_signals taken = deferred;
	deferred.count = 0;
	int saved = errno;
	ucontext_t context;
	getcontext(&context);
	memcpy(&context.uc_sigmask, &taken.outer_mask, sizeof taken.outer_mask);
	for (unsigned i = 0; i < taken.count; i++)
		deliver_late(&taken.signals[i], &context);
	errno = saved;
	SYSTEM(rt_sigprocmask, SIG_SETMASK, &context.uc_sigmask, 0, sizeof(signal_bits));
}

void signals_forked(void)
{
	if (deferred.count) {
		deferred.count = 0;
		checker.duties &= ~(uint32_t)DUTY_SIGNAL;
		signals_change(SIG_SETMASK, deferred.outer_mask);
	}
}
