#include "report/cli/output.h"

#include "report/base/files.h"
#include "report/base/message.h"
#include "report/base/words.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* By its name or by a usual ending of its files, in either case. NULL if there is none. */
static const struct format *format_called(const char *word)
{
	static const struct {
		const char *name, *words;
	} formats[] = {
		{"text", "text|txt"},   {"json", "json"},  {"sarif", "sarif|sarif.json"},
		{"junit", "junit|xml"}, {"dot", "dot|gv"}, {"html", "html|htm"},
	};
	for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
		if (word_index(formats[i].words, word) >= 0)
			return format_named(formats[i].name);
	return NULL;
}

bool output_set_format(struct output *output, const char *name)
{
	output->format = format_called(name);
	return output->format || complain("unknown format '%s': expected " FORMAT_NAMES "%s", name,
					  word_suggestion(FORMAT_NAMES, "", name));
}

bool output_is_stdout(const struct output *output)
{
	return !output->path || strcmp(output->path, "-") == 0;
}

/* The longest ending counts, for the sake of ".sarif.json". */
static const struct format *format_of_path(const char *path)
{
	const struct format *format = NULL;
	for (const char *dot = base_name(path); !format && (dot = strchr(dot, '.'));)
		format = format_called(++dot);
	return format;
}

const struct format *output_format(const struct output *output)
{
	if (output->format)
		return output->format;
	const struct format *suggested = output->path ? format_of_path(output->path) : NULL;
	return suggested ? suggested : format_named("text");
}

/* Warns of a file name that promises something other than the text that it will get. */
static void check_ending(const struct output *output)
{
	const char *dot = strrchr(base_name(output->path), '.');
	if (output->format || !dot || format_of_path(output->path))
		return;
	const char *hint = word_suggestion("json|sarif|junit|html", ".", dot + 1);
	if (word_index("jsonl|ndjson", dot + 1) >= 0)
		hint = "; a log for --baseline or lockloop report comes from --log";
	else if (word_index("pdf|svg|png|csv|yaml|yml", dot + 1) >= 0)
		hint = "; the formats are " FORMAT_NAMES;
	if (*hint)
		complain("warning: %s will hold plain text%s", output->path, hint);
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
	check_ending(output);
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
	struct format_style style = {.color = wants_color(fileno(out)),
				     .source_lines = true,
				     .show_known = output->show_known};
	output_format(output)->write(out, document, &style);
	bool good = (fflush(out) == 0 && !ferror(out)) || cannot_write(output);
	if (out != stdout && fclose(out) != 0 && good)
		return cannot_write(output);
	return good;
}
