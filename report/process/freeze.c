#include "report/process/freeze.h"

#include "report/base/memory.h"
#include "report/process/proc.h"

#include <elf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	ROUNDS_MOST = 50,
	POLL_US = 200,
	POLLS_FOR_DISK_SLEEP = 250,
	POLLS_MOST = 10000,
};

enum progress { GONE, LEFT_ASLEEP, STOPPING, STOPPED, WOULD_NOT_STOP };

struct tracee {
	pid_t tid;
	enum progress progress;
	int signal; /* that it was about to take */
	struct proc_status status;
	char name[16];
	struct proc_call call; /* as it was before the stop */
};

/* The calls that the kernel takes up again, with what is left of their time, after a stop. */
static bool survives_a_stop(long call)
{
	static const long calls[] = {
		SYS_futex,    SYS_restart_syscall, SYS_nanosleep, SYS_clock_nanosleep, SYS_ppoll,
		SYS_pselect6, SYS_rt_sigsuspend,   SYS_wait4,     SYS_waitid,          SYS_flock,
#ifdef __x86_64__
		SYS_poll,     SYS_select,          SYS_pause,
#endif
	};
	for (size_t i = 0; i < sizeof calls / sizeof *calls; i++)
		if (calls[i] == call)
			return true;
	return false;
}

#ifdef __x86_64__
/* A running thread can enter such a call just as it is told to stop. The call has done nothing
 * yet, so have the kernel start it again, unless a signal handler runs first. */
static void undo_interruption(pid_t tid)
{
	enum { ERESTARTNOHAND = 514 };
	/* clang-format off */
	static const unsigned long long calls[] = {
		SYS_epoll_wait, SYS_epoll_pwait, SYS_epoll_pwait2, SYS_rt_sigtimedwait, SYS_semop,
		SYS_semtimedop, SYS_io_getevents, SYS_io_uring_enter, SYS_accept, SYS_accept4,
		SYS_read, SYS_readv, SYS_recvfrom, SYS_recvmsg, SYS_recvmmsg,
		SYS_write, SYS_writev, SYS_sendto, SYS_sendmsg, SYS_sendmmsg,
	};
	/* clang-format on */
	struct user_regs_struct now;
	if (ptrace(PTRACE_GETREGS, tid, NULL, &now) != 0 || (long long)now.rax != -EINTR)
		return;
	for (size_t i = 0; i < sizeof calls / sizeof *calls; i++)
		if (calls[i] == now.orig_rax)
			ptrace(PTRACE_POKEUSER, tid, offsetof(struct user_regs_struct, rax),
			       (long)-ERESTARTNOHAND);
}
#else
/* The result has replaced the first argument, which ptrace cannot get back. */
static void undo_interruption(pid_t tid)
{
	(void)tid;
}
#endif

static bool is_best_left_asleep(struct tracee *tracee)
{
	char state = tracee->status.state;
	if (!proc_read_call(tracee->tid, &tracee->call) || tracee->call.running)
		return false;
	return state != 'T' && state != 't' && !survives_a_stop(tracee->call.number);
}

static int take_hold(struct tracee *tracee)
{
	if (!proc_read_named_status(tracee->tid, &tracee->status, tracee->name) ||
	    task_has_ended(&tracee->status))
		return 0;
	if (is_best_left_asleep(tracee)) {
		tracee->progress = LEFT_ASLEEP;
		return 0;
	}
	if (ptrace(PTRACE_SEIZE, tracee->tid, NULL, NULL) == 0) {
		ptrace(PTRACE_INTERRUPT, tracee->tid, NULL, NULL);
		tracee->progress = STOPPING;
		return 0;
	}
	int error = errno;
	bool gone =
		!proc_read_status(tracee->tid, &tracee->status) || task_has_ended(&tracee->status);
	return gone ? 0 : error;
}

static void reap(pid_t tid)
{
	siginfo_t ignored;
	waitid(P_PID, (id_t)tid, &ignored, WEXITED | WNOHANG | __WALL);
}

/* WNOWAIT matters: once a stop has been collected, the tracer's death would drop its signal. */
static void check_for_stop(struct tracee *tracee, struct snapshot *snapshot)
{
	siginfo_t event = {0};
	int flags = WSTOPPED | WEXITED | WNOHANG | WNOWAIT | __WALL;
	if (waitid(P_PID, (id_t)tracee->tid, &event, flags) != 0) {
		tracee->progress = GONE;
	} else if (event.si_pid && event.si_code != CLD_TRAPPED) {
		reap(tracee->tid);
		tracee->progress = GONE;
	} else if (event.si_pid) {
		bool takes_signal = event.si_status >> 8 == 0;
		int signal = event.si_status & 0xff;
		tracee->progress = STOPPED;
		tracee->signal = takes_signal ? signal : 0;
		if (takes_signal || signal == SIGTRAP)
			undo_interruption(tracee->tid);
		else
			snapshot->stopped = true;
	}
}

static void give_up_if_stuck(struct tracee *tracee, int polls)
{
	if (!proc_read_status(tracee->tid, &tracee->status) || task_has_ended(&tracee->status)) {
		tracee->progress = GONE;
	} else if (tracee->status.state == 'D' || polls >= POLLS_MOST) {
		tracee->progress = WOULD_NOT_STOP;
		if (!proc_read_call(tracee->tid, &tracee->call))
			tracee->call = (struct proc_call){0};
	}
}

static void await_stops(struct freeze *freeze, struct snapshot *snapshot)
{
	for (int polls = 1;; polls++) {
		bool waiting = false;
		for (struct tracee *it = freeze->tracees; it < freeze->tracees + freeze->count;
		     it++) {
			if (it->progress == STOPPING)
				check_for_stop(it, snapshot);
			if (it->progress == STOPPING && polls % POLLS_FOR_DISK_SLEEP == 0)
				give_up_if_stuck(it, polls);
			waiting |= it->progress == STOPPING;
		}
		if (!waiting)
			return;
		usleep(POLL_US);
	}
}

static int compare_tids(const void *left, const void *right)
{
	return *(const pid_t *)left - *(const pid_t *)right;
}

/* Takes hold of the threads that are not in the list yet, and keeps the list sorted. */
static int hold_newcomers(struct freeze *freeze, struct snapshot *snapshot)
{
	size_t count, known = freeze->count;
	pid_t *tids = proc_threads(snapshot->pid, &count);
	int error = count ? 0 : ESRCH;
	for (size_t i = 0; i < count && !error; i++) {
		if (known && bsearch(&tids[i], freeze->tracees, known, sizeof *freeze->tracees,
				     compare_tids))
			continue;
		freeze->tracees =
			room_for_next(freeze->tracees, freeze->count, sizeof *freeze->tracees);
		struct tracee *tracee = &freeze->tracees[freeze->count++];
		*tracee = (struct tracee){.tid = tids[i]};
		if ((error = take_hold(tracee)))
			freeze->refused = tids[i];
		/* Early, to keep short the time in which our death would leave an EINTR. */
		else if (tracee->progress == STOPPING)
			check_for_stop(tracee, snapshot);
	}
	free(tids);
	if (freeze->count) {
		qsort(freeze->tracees, freeze->count, sizeof *freeze->tracees, compare_tids);
		await_stops(freeze, snapshot);
	}
	return error;
}

static bool read_register_set(pid_t tid, long set, void *words, size_t size)
{
	struct iovec room = {words, size};
	return ptrace(PTRACE_GETREGSET, tid, set, &room) == 0 && room.iov_len == size;
}

static void read_registers(pid_t tid, struct registers *registers)
{
	uint64_t words[REGISTERS_MOST];
	if (!read_register_set(tid, NT_PRSTATUS, words, machine_registers_size(MACHINE_HOST)))
		return;
	machine_set_registers(MACHINE_HOST, registers, words);
#ifdef __aarch64__
	if (read_register_set(tid, NT_ARM_PAC_MASK, words, 2 * sizeof *words))
		registers->signature_mask = words[1];
#endif
}

static void add_thread(struct snapshot *snapshot, const struct tracee *tracee)
{
	struct thread *thread = snapshot_add_thread(snapshot);
	thread->tid = tracee->tid;
	thread->inner_tid = tracee->status.inner_tid;
	thread->switches = tracee->status.switches;
	thread->blocked_signals = tracee->status.blocked_signals;
	thread->running = tracee->call.running;
	memcpy(thread->name, tracee->name, sizeof thread->name);
	if (tracee->progress == STOPPED) {
		read_registers(tracee->tid, &thread->registers);
		return;
	}
	thread->registers.pc = tracee->call.pc;
	thread->registers.sp = tracee->call.sp;
	thread->uninterruptible = tracee->status.state == 'D';
	thread->call.active = tracee->call.pc && tracee->call.number >= 0;
	thread->call.number = tracee->call.number;
	memcpy(thread->call.arguments, tracee->call.arguments, sizeof thread->call.arguments);
}

/* The count of switches is read last, so that a wake-up in between shows in it. */
static int read_without_stop(struct tracee *tracee)
{
	int error = proc_read_call(tracee->tid, &tracee->call) ? 0 : errno;
	bool exists = proc_read_named_status(tracee->tid, &tracee->status, tracee->name) &&
		      !task_has_ended(&tracee->status);
	tracee->progress = exists ? LEFT_ASLEEP : GONE;
	return exists ? error : 0;
}

/* A thread that wakes often only to look again, as for the GIL, is soon asleep once more. */
static void read_running_threads_again(struct tracee *tracees, size_t count)
{
	enum { TRIES = 3, PAUSE_US = 700, RUNNING_MOST = 32 };
	size_t running = 0;
	for (size_t i = 0; i < count; i++)
		running += tracees[i].call.running;
	for (int tries = 0; tries < TRIES && running && running <= RUNNING_MOST; tries++) {
		usleep(PAUSE_US);
		for (size_t i = 0; i < count; i++)
			if (tracees[i].call.running && read_without_stop(&tracees[i]) == 0)
				running -= !tracees[i].call.running;
	}
}

int freeze_list_threads(struct snapshot *snapshot)
{
	size_t count, count_after;
	pid_t *tids = proc_threads(snapshot->pid, &count);
	struct tracee *tracees = allocate((count + 1) * sizeof *tracees);
	int error = 0;
	for (size_t i = 0; i < count && !error; i++) {
		tracees[i].tid = tids[i];
		error = read_without_stop(&tracees[i]);
	}
	read_running_threads_again(tracees, count);
	for (size_t i = 0; i < count; i++) {
		snapshot->stopped |= tracees[i].status.state == 'T';
		if (tracees[i].progress != GONE)
			add_thread(snapshot, &tracees[i]);
	}
	free(tracees);
	pid_t *after = proc_threads(snapshot->pid, &count_after);
	snapshot->partial =
		count != count_after || (count && memcmp(tids, after, count * sizeof *tids) != 0);
	free(tids);
	free(after);
	return error || snapshot->thread_count ? error : ESRCH;
}

int freeze_process(struct freeze *freeze, struct snapshot *snapshot)
{
	snapshot->partial = true;
	for (int round = 0; round < ROUNDS_MOST && snapshot->partial; round++) {
		size_t known = freeze->count;
		int error = hold_newcomers(freeze, snapshot);
		if (error)
			return error;
		snapshot->partial = freeze->count > known;
	}
	for (size_t i = 0; i < freeze->count; i++)
		if (freeze->tracees[i].progress != GONE)
			add_thread(snapshot, &freeze->tracees[i]);
	return snapshot->thread_count ? 0 : ESRCH;
}

void freeze_release(struct freeze *freeze)
{
	for (size_t i = 0; i < freeze->count; i++) {
		const struct tracee *tracee = &freeze->tracees[i];
		if (tracee->progress == STOPPED &&
		    ptrace(PTRACE_DETACH, tracee->tid, NULL, (long)tracee->signal) != 0)
			reap(tracee->tid);
	}
	free(freeze->tracees);
	freeze->tracees = NULL;
	freeze->count = 0;
}
