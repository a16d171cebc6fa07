#include "report/symbolize/debuginfod.h"

#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/base/user.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <jansson.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* Only the children load the client: with curl and TLS that takes longer than a finding takes to
 * render. */
#define CLIENT_LIBRARY "libdebuginfod.so.1"

/* A wait is cut into slices, so that debuginfod_give_up() is seen whenever it is called. */
enum { FETCHERS_MOST = 16, SLICE_MS = 100, ANSWER_FD = 3 };
/* The first byte of a child's answer. A path or an error follows. */
enum { FOUND = 'F', NOT_FOUND = 'N', NO_CLIENT = 'C' };

typedef void *begin_function(void);
typedef int find_function(void *client, const char *build_id, int zero_for_hex, char **path);

struct fetcher {
	pid_t pid;
	int fd; /* the pipe that brings its answer */
	char *request;
};

static struct fetcher fetchers[FETCHERS_MOST];
static size_t fetcher_count;
static json_t *answers; /* by request: a path, false for none, or null while it is under way */
static int64_t limit_ms = DEBUGINFOD_DEFAULT_MS, spent_ms, counted_until_ms;
static volatile sig_atomic_t has_given_up;
static bool has_timed_out, has_told_of_time_out;

static int64_t now_ms(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void debuginfod_set_limit(int64_t milliseconds)
{
	limit_ms = milliseconds;
}

bool debuginfod_is_in_use(void)
{
	const char *servers = getenv("DEBUGINFOD_URLS");
	return servers && servers[strspn(servers, " ")] && limit_ms > 0;
}

static _Noreturn void answer(char verdict, const char *text)
{
	char *message = formatted("%c%s", verdict, text);
	_exit(!write_all(ANSWER_FD, message, strlen(message)));
}

/* The child keeps none of the command's handlers or sockets, and ends by itself in time. */
static void isolate(int answer_fd, pid_t parent)
{
	int64_t left = limit_ms - spent_ms + 2; /* never early, though the counts are rounded */
	sigset_t none;
	user_switch("");
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() != parent || dup2(answer_fd, ANSWER_FD) < 0)
		_exit(1);
	closefrom(ANSWER_FD + 1);
	for (int number = 1; number < NSIG; number++)
		signal(number, SIG_DFL);
	setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {left / 1000, left % 1000 * 1000}},
		  NULL);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
}

static _Noreturn void look_up(const char *artifact, const char *build_id)
{
	void *library = dlopen(CLIENT_LIBRARY, RTLD_NOW);
	if (!library)
		answer(NO_CLIENT, dlerror());
	char *name = formatted("debuginfod_find_%s", artifact), *path = NULL;
	begin_function *begin = (begin_function *)dlsym(library, "debuginfod_begin");
	find_function *find = (find_function *)dlsym(library, name);
	void *client = begin && find ? begin() : NULL;
	if (client && find(client, build_id, 0, &path) >= 0)
		answer(FOUND, path);
	answer(NOT_FOUND, "");
}

static void start(const char *request, const char *artifact, const char *build_id)
{
	int ends[2];
	sigset_t all, before;
	pid_t parent = getpid();
	json_object_set_new(answers, request, json_false());
	if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) != 0)
		return;
	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, &before);
	pid_t pid = fork();
	if (pid == 0) {
		isolate(ends[1], parent);
		look_up(artifact, build_id);
	}
	sigprocmask(SIG_SETMASK, &before, NULL);
	close(ends[1]);
	if (pid < 0) {
		close(ends[0]);
		return;
	}
	fetchers[fetcher_count++] = (struct fetcher){pid, ends[0], copy_of(request)};
	json_object_set_new(answers, request, json_null());
}

static void finish(size_t index)
{
	struct fetcher *fetcher = &fetchers[index];
	char text[PATH_MAX + 2] = "";
	/* Someone else may have reaped it, and then its pid is no longer ours to signal. */
	if (waitpid(fetcher->pid, NULL, WNOHANG) == 0 && kill(fetcher->pid, SIGKILL) == 0)
		waitpid(fetcher->pid, NULL, 0);
	if (read(fetcher->fd, text, sizeof text - 1) <= 0 && spent_ms >= limit_ms)
		has_timed_out = true;
	if (*text == NO_CLIENT && !has_given_up)
		complain("DEBUGINFOD_URLS is set, but %s", text + 1);
	if (*text == NO_CLIENT)
		has_given_up = true;
	json_object_set_new(answers, fetcher->request,
			    *text == FOUND ? json_string_nocheck(text + 1) : json_false());
	close(fetcher->fd);
	free(fetcher->request);
	*fetcher = fetchers[--fetcher_count];
}

/* Takes the answers that come within `patience_ms`. The clock runs while any look-up does. */
static void collect(int patience_ms)
{
	struct pollfd pipes[FETCHERS_MOST];
	size_t count = fetcher_count;
	for (size_t i = 0; i < count; i++)
		pipes[i] = (struct pollfd){fetchers[i].fd, POLLIN, 0};
	if (count > 0)
		poll(pipes, count, has_given_up ? 0 : patience_ms);
	int64_t now = now_ms();
	spent_ms += count > 0 ? now - counted_until_ms : 0;
	counted_until_ms = now;
	for (size_t i = count; i-- > 0;)
		if (pipes[i].revents || has_given_up || spent_ms >= limit_ms)
			finish(i);
}

char *debuginfod_fetch(const char *artifact, const char *build_id, bool waits, bool *pending)
{
	if (!debuginfod_is_in_use())
		return NULL;
	if (!answers)
		answers = json_object();
	char *request = formatted("%s/%s", build_id, artifact);
	const json_t *known;
	for (collect(0);; collect(SLICE_MS)) {
		known = json_object_get(answers, request);
		if (!known && (has_given_up || spent_ms >= limit_ms)) {
			has_timed_out |= !has_given_up;
			known = json_false();
		} else if (!known && fetcher_count < FETCHERS_MOST) {
			start(request, artifact, build_id);
			known = json_object_get(answers, request);
		}
		if (!waits || (known && !json_is_null(known)))
			break;
	}
	free(request);
	*pending |= !known || json_is_null(known);
	return json_is_string(known) ? copy_of(json_string_value(known)) : NULL;
}

bool debuginfod_is_busy(void)
{
	collect(0);
	return fetcher_count > 0;
}

bool debuginfod_take_time_out(void)
{
	bool is_news = has_timed_out && !has_told_of_time_out;
	has_told_of_time_out = has_timed_out;
	return is_news;
}

void debuginfod_give_up(void)
{
	has_given_up = true;
}

bool debuginfod_is_fetcher(pid_t pid)
{
	for (size_t i = 0; i < fetcher_count; i++)
		if (fetchers[i].pid == pid)
			return true;
	return false;
}
