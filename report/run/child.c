#include "report/run/child.h"

#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/symbolize/debuginfod.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
	CANNOT_EXECUTE = 126,
	NOT_FOUND = 127,
	SIGNALLED = 128,
	LAST_WORDS_SECONDS = 5,
	HOLD_SECONDS = 3
};

/* Signals are passed on by their handlers, so that a busy symbolizer does not delay them. */
static pid_t child; /* set while all signals are blocked */
static volatile sig_atomic_t last_request;
static struct sigaction inherited[NSIG];
static sigset_t inherited_mask, wait_mask;

static atomic_bool holds_requests, has_request;
static atomic_int held_request; /* a signal, or 0 */
static timer_t hold_timer;      /* sends SIGTERM, in case the runner is stuck on its output */
static bool has_hold_timer;

pid_t child_pid(void)
{
	return child;
}

const sigset_t *child_wait_mask(void)
{
	return &wait_mask;
}

bool child_has_ended(void)
{
	siginfo_t info = {0};
	return waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid;
}

bool child_was_killed(void)
{
	siginfo_t info = {0};
	return waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && info.si_pid &&
	       info.si_code != CLD_EXITED;
}

/* A terminal signals its whole foreground group, but a hang-up goes to the session leader. */
static bool child_got_it_too(int number, const siginfo_t *info)
{
	if (info->si_code != SI_KERNEL)
		return info->si_pid == child || info->si_pid == getpid();
	bool from_terminal = number == SIGINT || number == SIGQUIT || number == SIGTSTP ||
			     number == SIGWINCH ||
			     ((number == SIGHUP || number == SIGCONT) && getsid(0) != getpid());
	return from_terminal && getpgid(child) == getpgrp();
}

static void stop_like_the_child(void)
{
	struct sigaction ours;
	sigset_t only;
	sigemptyset(&only);
	sigaddset(&only, SIGTSTP);
	sigaction(SIGTSTP, &inherited[SIGTSTP], &ours);
	raise(SIGTSTP);
	sigprocmask(SIG_UNBLOCK, &only, NULL);
	sigaction(SIGTSTP, &ours, NULL);
}

static void give_up(int number)
{
	(void)number;
	_exit(SIGNALLED + last_request);
}

/* With the command gone, the request is for us. The report gets a moment, but a stuck output must
 * not make the runner unkillable. */
static void end_soon(int number)
{
	if (last_request || inherited[number].sa_handler == SIG_IGN)
		return;
	last_request = number;
	signal(SIGALRM, give_up);
	alarm(LAST_WORDS_SECONDS);
}

void child_hold_requests(bool on)
{
	if (on && !has_hold_timer) {
		struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGTERM};
		has_hold_timer = timer_create(CLOCK_MONOTONIC, &event, &hold_timer) == 0;
	}
	holds_requests = on && has_hold_timer;
}

enum request child_take_request(void)
{
	if (!atomic_exchange(&has_request, false))
		return REQUEST_NONE;
	return held_request && !child_has_ended() ? REQUEST_HELD : REQUEST_DELIVERED;
}

void child_release_request(void)
{
	int number = atomic_exchange(&held_request, 0);
	if (!number)
		return;
	timer_settime(hold_timer, 0, &(struct itimerspec){{0, 0}, {0, 0}}, NULL);
	if (child_has_ended())
		end_soon(number);
	else
		kill(child, number);
}

/* Only one is kept back. A second takes the first along, so that their order stays. */
static bool hold_back(int number, const siginfo_t *info)
{
	bool was_holding = held_request;
	child_release_request();
	if (!holds_requests || was_holding || (number != SIGINT && number != SIGTERM) ||
	    info->si_code == SI_QUEUE)
		return false;
	held_request = number;
	timer_settime(hold_timer, 0, &(struct itimerspec){{0, 0}, {HOLD_SECONDS, 0}}, NULL);
	return true;
}

static void pass_on(int number, siginfo_t *info, void *context)
{
	int saved_errno = errno;
	bool is_hold_over = number == SIGTERM && info->si_code == SI_TIMER;
	(void)context;
	if ((number == SIGINT || number == SIGTERM) && !is_hold_over)
		has_request = true;
	if (number == SIGINT || number == SIGTERM || number == SIGHUP || number == SIGQUIT)
		debuginfod_give_up();
	if (is_hold_over) {
		child_release_request();
	} else if (child_has_ended()) {
		if (number == SIGINT || number == SIGTERM || number == SIGHUP || number == SIGQUIT)
			end_soon(number);
	} else if (!child_got_it_too(number, info) && !hold_back(number, info)) {
		if (info->si_code == SI_QUEUE)
			sigqueue(child, number, info->si_value);
		else
			kill(child, number);
	}
	if (number == SIGTSTP)
		stop_like_the_child();
	errno = saved_errno;
}

static void interrupt_wait(int number)
{
	(void)number;
}

static struct sigaction action_for(int number)
{
	switch (number) {
	case SIGCHLD:
		return (struct sigaction){.sa_handler = interrupt_wait, .sa_flags = SA_RESTART};
	case SIGPIPE:
	case SIGXFSZ:
		return (struct sigaction){.sa_handler = SIG_IGN};
	case SIGBUS:
	case SIGFPE:
	case SIGILL:
	case SIGSEGV:
	case SIGSYS:
	case SIGTRAP:
	case SIGTTIN:
	case SIGTTOU:
	case SIGXCPU:
		return inherited[number];
	default:
		return (struct sigaction){.sa_sigaction = pass_on,
					  .sa_flags = SA_SIGINFO | SA_RESTART};
	}
}

static void take_signals(void)
{
	for (int number = 1; number < NSIG; number++) {
		sigaction(number, NULL, &inherited[number]);
		struct sigaction action = action_for(number);
		sigfillset(&action.sa_mask); /* nested handlers would reverse the order */
		sigaction(number, &action, NULL);
	}
	sigset_t only_child;
	sigemptyset(&wait_mask);
	sigemptyset(&only_child);
	sigaddset(&only_child, SIGCHLD);
	sigprocmask(SIG_SETMASK, &only_child, NULL);
}

/* Each waiting client takes a descriptor. The command keeps the limit it was given. */
static void raise_descriptor_limit(void)
{
	struct rlimit files;
	if (getrlimit(RLIMIT_NOFILE, &files) == 0)
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
}

static _Noreturn void become(char **argv, char **changes, int failure_pipe)
{
	for (; *changes; changes++)
		putenv(*changes);
	sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
	execvp(argv[0], argv);
	int error = errno;
	_exit(write(failure_pipe, &error, sizeof error) < 0 ? EXIT_TROUBLE : CANNOT_EXECUTE);
}

int child_start(char **argv, char **changes)
{
	int failure[2], error;
	sigset_t all;
	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, &inherited_mask);
	/* An ignored SIGCHLD would lose the status of a command that ends at once. */
	sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
	if (pipe2(failure, O_CLOEXEC) != 0 || (child = fork()) < 0) {
		complain("cannot start %s: %m", argv[0]);
		return CANNOT_EXECUTE;
	}
	if (child == 0) {
		signal(SIGCHLD, on_child);
		become(argv, changes, failure[1]);
	}
	take_signals();
	raise_descriptor_limit();
	close(failure[1]);
	bool failed = read(failure[0], &error, sizeof error) == sizeof error;
	close(failure[0]);
	if (!failed)
		return 0;

	child_reap();
	bool searched = error == ENOENT && !strchr(argv[0], '/');
	bool lacks_interpreter = error == ENOENT && !searched && access(argv[0], F_OK) == 0;
	complain("cannot run %s: %s", argv[0],
		 searched            ? "command not found"
		 : lacks_interpreter ? "its interpreter is missing"
				     : strerror(error));
	return error == ENOENT ? NOT_FOUND : CANNOT_EXECUTE;
}

int child_reap(void)
{
	int status;
	if (waitpid(child, &status, 0) < 0)
		return EXIT_TROUBLE;
	return WIFSIGNALED(status) ? SIGNALLED + WTERMSIG(status) : WEXITSTATUS(status);
}
