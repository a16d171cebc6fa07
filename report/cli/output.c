#include "report/cli/output.h"

#include "report/base/message.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool output_set_format(struct output *output, const char *name)
{
	output->format = format_named(name);
	return output->format || complain("unknown format '%s': expected " FORMAT_NAMES, name);
}

bool output_is_stdout(const struct output *output)
{
	return !output->path || strcmp(output->path, "-") == 0;
}

const struct format *output_format(const struct output *output)
{
	if (output->format)
		return output->format;
	const char *dot = output->path ? strrchr(output->path, '.') : NULL;
	const struct format *suggested =
		dot ? format_named(strcmp(dot, ".xml") == 0 ? "junit" : dot + 1) : NULL;
	return suggested ? suggested : format_named("text");
}

static bool cannot_write(const struct output *output)
{
	return complain("cannot write %s: %s",
			output_is_stdout(output) ? "standard output" : output->path,
			strerror(errno));
}

bool output_check(const struct output *output)
{
	struct stat info;
	if (output_is_stdout(output))
		return true;
	if (stat(output->path, &info) == 0) {
		errno = EISDIR;
		return (!S_ISDIR(info.st_mode) && access(output->path, W_OK) == 0) ||
		       cannot_write(output);
	}
	int fd = open(output->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
	if (fd < 0)
		return errno == EEXIST ||
		       cannot_write(output); /* a link to a file yet to be made */
	close(fd);
	unlink(output->path);
	return true;
}

bool output_spares(const struct output *output, const char *input)
{
	struct stat old, new;
	if (output_is_stdout(output) || stat(output->path, &new) != 0 || !S_ISREG(new.st_mode))
		return true;
	bool exists =
		(strcmp(input, "-") == 0 ? fstat(STDIN_FILENO, &old) : stat(input, &old)) == 0;
	return !exists || old.st_dev != new.st_dev || old.st_ino != new.st_ino ||
	       complain("writing %s would destroy what is in it; choose another file",
			output->path);
}

bool output_write(const struct output *output, const json_t *document)
{
	FILE *out = output_is_stdout(output) ? stdout : fopen(output->path, "we");
	if (!out)
		return cannot_write(output);
	struct format_style style = {.color = wants_color(fileno(out)), .source_lines = true};
	output_format(output)->write(out, document, &style);
	bool good = (fflush(out) == 0 && !ferror(out)) || cannot_write(output);
	if (out != stdout && fclose(out) != 0 && good)
		return cannot_write(output);
	return good;
}
