#include "preload/base/settings.h"

#include "preload/base/buffer.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

extern void *__libc_stack_end;

struct settings settings;

/* For start-up, which may have little stack. */
static char path_scratch[PATH_MAX];

/* Before libc's own constructor, the environment is only on the initial stack. */
static const char *variable(const char *name)
{
	char **initial = __libc_stack_end;
	size_t length = strlen(name);
	for (char **entry = environ ? environ : initial + 2 + (uintptr_t)initial[0]; *entry;
	     entry++)
		if (**entry == *name && strncmp(*entry, name, length) == 0 &&
		    (*entry)[length] == '=')
			return *entry + length + 1;
	return "";
}

static bool is_relative(const char *path)
{
	return path[0] && path[0] != '/';
}

/* Resolves paths now, because the program may change its directory. */
static void anchor_paths(const char *library)
{
	char *folder = path_scratch;
	struct options *options = &settings.options;
	bool options_need_folder =
		options->given && (is_relative(options->log) || is_relative(options->text) ||
				   options->suppressions[0]);
	bool has_folder = (options_need_folder || is_relative(library)) &&
			  SYSTEM(getcwd, folder, PATH_MAX) > 0 && folder[0] == '/';
	if (has_folder && options_need_folder)
		options_anchor_paths(options, folder);
	struct buffer path = buffer_over(settings.library, sizeof settings.library);
	if (has_folder && is_relative(library))
		buffer_print(&path, "%s/", folder);
	buffer_add(&path, library, strlen(library));
	if (path.overflowed || path.text[0] != '/')
		buffer_cut(&path, 0);
}

bool settings_find_helper(char memory[PATH_MAX], bool follows_links)
{
	struct buffer path = buffer_over(memory, PATH_MAX);
	long length = 0;
	if (follows_links) {
		long fd = SYSTEM(openat, AT_FDCWD, settings.library, O_PATH | O_CLOEXEC);
		if (fd < 0)
			return false;
		char text[32];
		struct buffer link = buffer_over(text, sizeof text);
		buffer_print(&link, "/proc/self/fd/%d", (int)fd);
		length = SYSTEM(readlinkat, AT_FDCWD, text, memory, PATH_MAX - 1);
		SYSTEM(close, fd);
	}
	if (length > 0)
		buffer_cut(&path, (size_t)length);
	else
		buffer_add(&path, settings.library, strlen(settings.library));
	const char *slash = strrchr(memory, '/');
	if (!slash)
		return false;
	buffer_cut(&path, (size_t)(slash - memory));
	const char *folder = strrchr(memory, '/');
	const char *rest = folder && strcmp(folder, "/.libs") == 0 ? "/../lockloop"
								   : "/" BINDIR_FROM_LIBDIR
								     "/lockloop";
	buffer_add(&path, rest, strlen(rest));
	return !path.overflowed;
}

/* A file's number alone may go to a new file once it is deleted. Zero if the file is missing. */
struct file_identity {
	uint64_t device, inode;
	struct timespec changed;
};

static STARTUP_DATA struct file_identity first_root, first_helper;
static _Atomic bool root_is_distrusted;

static struct file_identity identify(long folder, const char *path)
{
	struct stat file = {0};
	SYSTEM(newfstatat, folder, path, &file, AT_EMPTY_PATH);
	return (struct file_identity){file.st_dev, file.st_ino, file.st_ctim};
}

static void note_helper(void)
{
	char *path = path_scratch;
	/* Following links costs three more calls, so it is left until the helper is needed. */
	if (settings_find_helper(path, false))
		first_helper = identify(AT_FDCWD, path);
	if (!first_helper.inode && settings_find_helper(path, true))
		first_helper = identify(AT_FDCWD, path);
	if (first_helper.inode)
		first_root = identify(AT_FDCWD, "/");
}

bool settings_is_helper(long fd)
{
	struct file_identity file = identify(fd, "");
	return file.inode && memcmp(&file, &first_helper, sizeof file) == 0;
}

bool settings_root_is_unchanged(void)
{
	struct file_identity root = identify(AT_FDCWD, "/");
	return !root_is_distrusted && root.inode && root.inode == first_root.inode &&
	       root.device == first_root.device;
}

void settings_distrust_root(void)
{
	root_is_distrusted = true;
}

static void map_runner_status(const char *path)
{
	long fd = SYSTEM(openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	if (fd < 0)
		return;
	/* In another pid namespace the path may name some other file. */
	char found[sizeof(struct runner_status) + 1];
	if (SYSTEM(pread64, fd, found, sizeof found) == sizeof(struct runner_status) &&
	    memcmp(found, settings.runner.token, RUNNER_TOKEN_SIZE) == 0) {
		long address = SYSTEM(mmap, 0, sizeof(struct runner_status), PROT_READ | PROT_WRITE,
				      MAP_SHARED, fd);
		if (address > 0) {
			settings.runner_status = (struct runner_status *)address;
			settings.runner_status->processes++;
		}
	}
	SYSTEM(close, fd);
}

const char *server_address_parse(struct server_address *address, const char *text)
{
	size_t name = strcspn(text, ":");
	if (!text[name] || name >= sizeof address->socket - 1)
		return NULL;
	const char *token = text + name + 1;
	if (strcspn(token, ":") != RUNNER_TOKEN_SIZE || !token[RUNNER_TOKEN_SIZE])
		return NULL;
	*address = (struct server_address){0};
	memcpy(address->socket, text, name);
	memcpy(address->token, token, RUNNER_TOKEN_SIZE);
	const char *dash = strrchr(address->socket, '-');
	if (dash != strchr(address->socket, '-'))
		address->pid = (int32_t)(strtoul(dash + 1, NULL, 10) & INT32_MAX);
	return token + RUNNER_TOKEN_SIZE + 1;
}

static void read_environment(const struct link_map *library, option_complaint *complain)
{
	options_parse(&settings.options, variable("LOCKLOOP_OPTIONS"), complain, NULL);
	const char *status_path = server_address_parse(&settings.runner, variable(RUNNER_VARIABLE));
	if (status_path)
		map_runner_status(status_path);
	settings.runner_awaits_lock = status_path != NULL;
	settings.color_allowed = !*variable("NO_COLOR") && strcmp(variable("TERM"), "dumb") != 0;

	anchor_paths(library ? library->l_name : "");
	note_helper();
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
	settings.pid = settings.first_pid = (int32_t)SYSTEM(getpid, 0);
	name_program();
	options_set_default_numbers(&settings.options);
	struct dl_find_object self;
	const struct link_map *library =
		_dl_find_object(&settings, &self) == 0 ? self.dlfo_link_map : NULL;
	for (const struct link_map *map = library; map && (map = map->l_next);)
		settings.later_modules++;
	/* A privileged program must not write files or run helpers at its caller's word. */
	if (!getauxval(AT_SECURE))
		read_environment(library, complain);
}
