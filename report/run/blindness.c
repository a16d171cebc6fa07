#include "report/run/blindness.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"

#include <gelf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#ifdef __aarch64__
#define OWN_MACHINE EM_AARCH64
#else
#define OWN_MACHINE EM_X86_64
#endif

#define UNWATCHED ", so its locks are not checked"
#define STILL_WATCHED "; a hang is still explained from outside"

enum { INTERPRETERS_MOST = 5, FIRST_LINE_SIZE = 256 };

struct obstacle {
	const char *topic, *text; /* NULL if there is none */
};

static char *find_program(const char *name)
{
	if (strchr(name, '/'))
		return copy_of(name);
	const char *variable = getenv("PATH");
	char *folders = copy_of(variable ? variable : "/bin:/usr/bin"), *rest = folders;
	char *path = NULL;
	for (const char *folder; !path && (folder = strsep(&rest, ":"));) {
		struct stat info;
		path = formatted("%s/%s", *folder ? folder : ".", name);
		if (stat(path, &info) != 0 || !S_ISREG(info.st_mode) || access(path, X_OK) != 0) {
			free(path);
			path = NULL;
		}
	}
	free(folders);
	return path;
}

/* The program that a script names, looking through env(1). NULL if `path` is no script. */
static char *interpreter_of(const char *path)
{
	char line[FIRST_LINE_SIZE + 1] = "", *rest;
	int fd = open_regular(path);
	if (fd < 0)
		return NULL;
	bool is_script = read(fd, line, FIRST_LINE_SIZE) > 2 && memcmp(line, "#!", 2) == 0;
	close(fd);
	line[strcspn(line, "\n")] = '\0';
	const char *word = is_script ? strtok_r(line + 2, " \t", &rest) : NULL;
	if (!word || strcmp(base_name(word), "env") != 0)
		return word ? copy_of(word) : NULL;
	while ((word = strtok_r(NULL, " \t", &rest)) && (*word == '-' || strchr(word, '=')))
		continue;
	return word ? find_program(word) : NULL;
}

static bool may_gain_privileges(const char *path)
{
	struct statvfs mount;
	return prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) != 1 &&
	       !(statvfs(path, &mount) == 0 && (mount.f_flag & ST_NOSUID));
}

/* The loader ignores LD_PRELOAD only when a program really gains something. */
static struct obstacle privilege_obstacle(const char *path)
{
	struct stat info;
	if (stat(path, &info) != 0)
		return (struct obstacle){0};
	bool sets_user = info.st_mode & S_ISUID;
	bool sets_group = (info.st_mode & S_ISGID) && (info.st_mode & S_IXGRP);
	bool has_capabilities = getxattr(path, "security.capability", NULL, 0) > 0;
	bool gains = may_gain_privileges(path);
	if (gains && sets_user && info.st_uid != getuid())
		return (struct obstacle){"setuid", "is setuid" UNWATCHED};
	if (gains && sets_group && info.st_gid != getgid())
		return (struct obstacle){"setuid", "is setgid" UNWATCHED};
	if (gains && has_capabilities && getuid() != 0)
		return (struct obstacle){"setuid", "has file capabilities" UNWATCHED};
	if (sets_user || sets_group || has_capabilities)
		return (struct obstacle){"setuid", "is setuid, setgid or has file capabilities; it "
						   "is checked only because it gains nothing here"};
	return (struct obstacle){0};
}

static bool is_go(Elf *elf)
{
	size_t names;
	GElf_Shdr header;
	if (elf_getshdrstrndx(elf, &names) != 0)
		return false;
	for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
		const char *name = gelf_getshdr(section, &header)
					   ? elf_strptr(elf, names, header.sh_name)
					   : NULL;
		if (name && strcmp(name, ".note.go.buildid") == 0)
			return true;
	}
	return false;
}

static struct obstacle loader_obstacle(Elf *elf, const char *path)
{
	GElf_Ehdr header;
	GElf_Phdr segment;
	if (!gelf_getehdr(elf, &header))
		return (struct obstacle){0};
	if (header.e_machine != OWN_MACHINE || header.e_ident[EI_CLASS] != ELFCLASS64)
		return (struct obstacle){"architecture",
					 "is built for another architecture" UNWATCHED};
	for (int i = 0; gelf_getphdr(elf, i, &segment); i++) {
		if (segment.p_type != PT_INTERP)
			continue;
		Elf_Data *name = elf_getdata_rawchunk(elf, (int64_t)segment.p_offset,
						      segment.p_filesz, ELF_T_BYTE);
		if (name && memmem(name->d_buf, name->d_size, "ld-musl", 7))
			return (struct obstacle){"libc", "uses musl, not glibc" UNWATCHED};
		return (struct obstacle){0};
	}
	/* The loader itself has no interpreter, yet it preloads. */
	const char *name = base_name(path);
	if (strncmp(name, "ld-linux", 8) == 0 || strcmp(name, "ld.so") == 0)
		return (struct obstacle){0};
	return (struct obstacle){"static",
				 is_go(elf) ? "is statically linked Go" UNWATCHED STILL_WATCHED
					    : "is statically linked" UNWATCHED STILL_WATCHED};
}

static struct obstacle obstacle_in(const char *path)
{
	struct obstacle obstacle = {0};
	int fd = open_regular(path);
	if (fd >= 0) {
		elf_version(EV_CURRENT);
		Elf *elf = elf_begin(fd, ELF_C_READ_MMAP, NULL);
		obstacle = loader_obstacle(elf, path);
		elf_end(elf);
		close(fd);
	}
	return obstacle.text ? obstacle : privilege_obstacle(path);
}

json_t *blindness_notice(const char *command)
{
	char *path = find_program(command), *next;
	if (!path || access(path, X_OK) != 0) {
		free(path);
		return NULL;
	}
	int depth = 0;
	for (; depth < INTERPRETERS_MOST && (next = interpreter_of(path)); depth++) {
		free(path);
		path = next;
	}
	struct obstacle obstacle = obstacle_in(path);
	json_t *notice = NULL;
	if (obstacle.text)
		notice = notice_from(obstacle.topic,
				     depth ? formatted("%s, the interpreter of %s, %s", path,
						       command, obstacle.text)
					   : formatted("%s %s", path, obstacle.text));
	free(path);
	return notice;
}
