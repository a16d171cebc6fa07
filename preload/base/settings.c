#include "preload/base/settings.h"

#include "preload/base/buffer.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

extern void *__libc_stack_end;

struct settings settings;

/* Before libc's own constructor, the environment is only on the initial stack. */
static const char *variable(const char *name)
{
	char **initial = __libc_stack_end;
	size_t length = strlen(name);
	for (char **entry = environ ? environ : initial + 2 + (uintptr_t)initial[0]; *entry;
	     entry++)
		if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=')
			return *entry + length + 1;
	return "";
}

/* Resolves a path now, because the program may change its directory. */
static void make_absolute(char path[PATH_MAX], bool is_pattern)
{
	static char folder[PATH_MAX], joined[PATH_MAX];
	if (!path[0] || path[0] == '/' || SYSTEM(getcwd, folder, sizeof folder) < 0)
		return;
	struct buffer buffer = buffer_over(joined, sizeof joined);
	for (const char *c = folder; *c; c++)
		buffer_add(&buffer, *c == '%' ? "%%" : c, *c == '%' && is_pattern ? 2 : 1);
	buffer_print(&buffer, "/%s", path);
	if (!buffer.overflowed)
		memcpy(path, joined, buffer.length + 1);
}

static void map_runner_status(const char *path)
{
	long fd = SYSTEM(openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	if (fd < 0)
		return;
	/* In another pid namespace the path may name some other file. */
	char found[sizeof(struct runner_status) + 1];
	if (SYSTEM(pread64, fd, found, sizeof found) == sizeof(struct runner_status) &&
	    memcmp(found, settings.runner_token, RUNNER_TOKEN_SIZE) == 0) {
		long address = SYSTEM(mmap, 0, sizeof(struct runner_status), PROT_READ | PROT_WRITE,
				      MAP_SHARED, fd);
		if (address > 0) {
			settings.runner_status = (struct runner_status *)address;
			settings.runner_status->processes++;
		}
	}
	SYSTEM(close, fd);
}

static void find_runner(const char *value)
{
	size_t name = strcspn(value, ":");
	if (!value[name] || name >= sizeof settings.runner_socket - 1)
		return;
	const char *token = value + name + 1;
	if (strcspn(token, ":") != RUNNER_TOKEN_SIZE || !token[RUNNER_TOKEN_SIZE])
		return;
	memcpy(settings.runner_socket, value, name);
	memcpy(settings.runner_token, token, RUNNER_TOKEN_SIZE);
	map_runner_status(token + RUNNER_TOKEN_SIZE + 1);
	settings.runner_awaits_lock = true;
}

static void read_environment(option_complaint *complain)
{
	struct options *options = &settings.options;
	options_parse(options, variable("LOCKLOOP_OPTIONS"), complain, NULL);
	make_absolute(options->log, true);
	make_absolute(options->text, true);
	make_absolute(options->suppressions, false);
	find_runner(variable(RUNNER_VARIABLE));
	settings.color_allowed = !*variable("NO_COLOR") && strcmp(variable("TERM"), "dumb") != 0;

	struct dl_find_object self;
	if (_dl_find_object(&settings, &self) == 0) {
		struct buffer path = buffer_over(settings.library, sizeof settings.library);
		buffer_print(&path, "%s", self.dlfo_link_map->l_name);
		make_absolute(settings.library, false);
	}
}

static void name_program(void)
{
	const char *path = ((char **)__libc_stack_end)[1];
	const char *slash = path ? strrchr(path, '/') : NULL;
	struct buffer name = buffer_over(settings.program, sizeof settings.program);
	buffer_print(&name, "%s", slash ? slash + 1 : path ? path : "");
}

void settings_read(option_complaint *complain)
{
	settings.pid = (int32_t)SYSTEM(getpid, 0);
	name_program();
	options_set_defaults(&settings.options);
	/* A privileged program must not write files or run helpers at its caller's word. */
	if (!getauxval(AT_SECURE))
		read_environment(complain);
}
