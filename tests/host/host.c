#include "tests/host/host.h"

#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

pthread_mutex_t left, right;

FRAME void invert(void)
{
	nest(&left, &right);
	nest(&right, &left);
}

FRAME void unlock_a_free_mutex(void)
{
	pthread_mutex_t never_locked = PTHREAD_MUTEX_INITIALIZER;
	pthread_mutex_unlock(&never_locked);
}

FRAME void nest_new_locks(void)
{
	pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
	nest(&outer, &inner);
	OK(pthread_mutex_destroy(&inner));
	OK(pthread_mutex_destroy(&outer));
}

bool ends_cancelled(void (*role)(void))
{
	void *result;
	OK(pthread_join(spawn(role).thread, &result));
	return result == PTHREAD_CANCELED;
}

static void play_unseen(union sigval role)
{
	((void (*)(void))role.sival_ptr)();
}

void spawn_unseen(void (*role)(void))
{
	struct sigevent event = {.sigev_notify = SIGEV_THREAD,
				 .sigev_notify_function = play_unseen,
				 .sigev_value.sival_ptr = (void *)role};
	timer_t timer;
	OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
	OK(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL));
}

void replay(const char *scenario)
{
	OK(setenv("SCENARIO_REPLAY", "1", true));
	execl("/proc/self/exe", program_invocation_name, scenario, NULL);
	scenario_fail(__FILE__, __LINE__, "exec");
}

bool is_replay(void)
{
	return getenv("SCENARIO_REPLAY") != NULL;
}

int entries_in(const char *folder)
{
	DIR *listing = opendir(folder);
	CHECK(listing);
	int count = 0;
	for (const struct dirent *entry; (entry = readdir(listing));)
		count += entry->d_name[0] != '.';
	closedir(listing);
	return count;
}

long status_figure(const char *label)
{
	FILE *status = fopen("/proc/self/status", "re");
	CHECK(status);
	long figure = -1;
	for (char line[256]; fgets(line, sizeof line, status);)
		if (strncmp(line, label, strlen(label)) == 0)
			figure = strtol(line + strlen(label), NULL, 10);
	fclose(status);
	CHECK(figure >= 0);
	return figure;
}

const char *scratch(const char *name)
{
	static char path[PATH_MAX];
	const char *log = getenv("SCENARIO_LOG");
	CHECK(log && strrchr(log, '/'));
	snprintf(path, sizeof path, "%.*s/%s", (int)(strrchr(log, '/') - log), log, name);
	return path;
}

int count_in_file(int fd, const char *text)
{
	static char bytes[1 << 20];
	ssize_t size = pread(fd, bytes, sizeof bytes - 1, 0);
	CHECK(size >= 0);
	bytes[size] = '\0';
	int count = 0;
	for (const char *at = bytes; (at = strstr(at, text)); at++)
		count++;
	return count;
}

void *symbol_of(void *library, const char *name)
{
	void *symbol = dlsym(library, name);
	CHECK(symbol);
	return symbol;
}

void *load_library(const char *name, int flags)
{
	char path[PATH_MAX];
	snprintf(path, sizeof path, BUILD_DIR "/tests/host/%s.so", name);
	void *library = dlopen(path, RTLD_NOW | flags);
	CHECK(library);
	return library;
}
