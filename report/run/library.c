#include "report/run/library.h"

#include "report/base/files.h"
#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/base/message.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The loader splits LD_PRELOAD at the first two and expands the third, and has no quoting. */
#define SPECIAL_TO_LOADER " :$"

static char *library_under(const char *home, const char *relative)
{
	static const char *const names[] = {"liblockloop.so.0", "liblockloop.so"};
	char *folder = formatted("%s/%s", home, relative), *real = realpath(folder, NULL);
	char *path = NULL;
	for (size_t i = 0; real && !path && i < sizeof names / sizeof *names; i++) {
		path = formatted("%s/%s", real, names[i]);
		if (access(path, R_OK) != 0) {
			free(path);
			path = NULL;
		}
	}
	free(real);
	free(folder);
	return path;
}

static char *find_library(void)
{
	char self[PATH_MAX] = "";
	if (readlink("/proc/self/exe", self, sizeof self - 1) < 0) {
		complain("cannot find liblockloop.so without /proc/self/exe: %m");
		return NULL;
	}
	char *home = folder_of(self), *path = library_under(home, ".libs");
	if (!path && !(path = library_under(home, LIBDIR_FROM_BINDIR)))
		complain("cannot find liblockloop.so.0 in %s/" LIBDIR_FROM_BINDIR, home);
	free(home);
	return path;
}

/* Others may read it, since the command may change its user, but only we may write to it. */
static bool make_own_folder(const char *path)
{
	struct stat info;
	if (mkdir(path, 0755) == 0)
		return chmod(path, 0755) == 0;
	if (errno != EEXIST || lstat(path, &info) != 0)
		return false;
	errno = EPERM;
	return S_ISDIR(info.st_mode) && info.st_uid == geteuid() && !(info.st_mode & 022);
}

static bool make_link(const char *link, const char *target)
{
	char present[PATH_MAX] = "";
	if (symlink(target, link) == 0)
		return true;
	return errno == EEXIST && readlink(link, present, sizeof present - 1) > 0 &&
	       strcmp(present, target) == 0;
}

/* The link is to the folder, so that the library still finds the command beside it. It stays,
 * for the processes that outlive the runner and for the next run. */
static char *plain_path_to(const char *library)
{
	const char *temporary = getenv("TMPDIR");
	if (!temporary || *temporary != '/' || strpbrk(temporary, SPECIAL_TO_LOADER))
		temporary = "/tmp";
	char *target = folder_of(library), *path = NULL;
	char *folder = formatted("%s/lockloop-%u", temporary, (unsigned)geteuid());
	char *link = formatted("%s/%016" PRIx64, folder, hash_text(HASH_START, target));
	if (make_own_folder(folder) && make_link(link, target))
		path = formatted("%s/%s", link, base_name(library));
	else
		complain("LD_PRELOAD cannot hold the path %s, and a link to it cannot be made in "
			 "%s: %m; set TMPDIR to a directory of your own",
			 library, folder);
	free(link);
	free(folder);
	free(target);
	return path;
}

char *library_for_preload(void)
{
	char *library = find_library();
	if (!library || !strpbrk(library, SPECIAL_TO_LOADER))
		return library;
	char *plain = plain_path_to(library);
	free(library);
	return plain;
}
