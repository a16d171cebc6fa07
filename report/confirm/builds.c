#include "report/confirm/builds.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"

#include <elfutils/libdwelf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The real path of the file that execvp would run, or NULL. The caller frees it. */
static char *program_path(const char *command)
{
	if (strchr(command, '/'))
		return realpath(command, NULL);
	const char *list = getenv("PATH");
	char *folders = copy_of(list ? list : "/bin:/usr/bin"), *rest = folders, *found = NULL;
	for (const char *folder; !found && (folder = strsep(&rest, ":"));) {
		char *path = formatted("%s/%s", *folder ? folder : ".", command);
		found = access(path, X_OK) == 0 ? realpath(path, NULL) : NULL;
		free(path);
	}
	free(folders);
	return found;
}

/* In hexadecimal, for the caller to free; NULL if the file has none. */
static char *build_id_of(const char *path)
{
	int fd = open_regular(path);
	if (fd < 0)
		return NULL;
	elf_version(EV_CURRENT);
	Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
	const void *bytes;
	ssize_t size = elf && elf_kind(elf) == ELF_K_ELF ? dwelf_elf_gnu_build_id(elf, &bytes) : 0;
	char *text = size > 0 ? allocate(2 * (size_t)size + 1) : NULL;
	for (ssize_t i = 0; i < size; i++)
		snprintf(text + 2 * i, 3, "%02x", ((const unsigned char *)bytes)[i]);
	elf_end(elf);
	close(fd);
	return text;
}

static bool refuse(const char *log, const json_t *where)
{
	const char *id = field_text(where, "build_id");
	return complain(
		"%s is from another build of %s (build id %s) than the command runs; make a "
		"new log with lockloop run --log",
		log, field_text(where, "module"), *id ? id : "unknown");
}

bool builds_check_command(const struct target *target, const char *log, const char *command)
{
	char *path = program_path(command), *id = path ? build_id_of(path) : NULL;
	const json_t *other = NULL;
	bool matches = false;
	for (uint32_t i = 0; id && i < target->module_count; i++) {
		const json_t *where = target->modules[i].where;
		if (field_is(where, "build_id", id))
			matches = true;
		else if (strcmp(base_name(field_text(where, "module")), base_name(path)) == 0)
			other = where;
	}
	free(id);
	free(path);
	return matches || !other || refuse(log, other);
}

bool builds_check_loaded(const struct target *target, const char *log)
{
	const json_t *other = target_other_build(target);
	return !other || refuse(log, other);
}
