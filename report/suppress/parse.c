#include "report/suppress/suppressions.h"

#include "common/options.h"
#include "report/base/fields.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/suppress/decode.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { FILE_SIZE_MOST = 4 << 20, FAULTS_MOST = 20 };

#define RACE_KINDS "race|race_top|thread"

/* ThreadSanitizer's names, where they cover more than a kind of ours with the same name. */
static const struct {
	const char *name, *kinds;
} groups[] = {
	{"deadlock", "deadlock|order-inversion"},
	{"mutex", "recursive-lock|bad-unlock|bad-destroy|use-after-destroy|exit-while-locked|"
		  "cond-misuse"},
	{"signal", "signal-unsafe"},
	{"called_from_lib", NULL},
	{"*", NULL},
};

/* Frees `text`. */
static bool add_fault(struct suppressions *set, char *text)
{
	if (!set->faults)
		set->faults = json_array();
	if (json_array_size(set->faults) < FAULTS_MOST)
		json_array_append_new(set->faults, string_from_bytes(text));
	free(text);
	return false;
}

/* The size of the blank, no-break space, zero-width space or byte order mark here, or 0. */
static size_t blank_size(const char *text)
{
	static const char *const blanks[] = {" ",        "\t",           "\f",          "\x1a",
					     "\xc2\xa0", "\xe2\x80\x8b", "\xef\xbb\xbf"};
	for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++)
		if (strncmp(text, blanks[i], strlen(blanks[i])) == 0)
			return strlen(blanks[i]);
	return 0;
}

static char *trimmed(char *text)
{
	while (blank_size(text))
		text += blank_size(text);
	char *end = text;
	for (char *at = text; *at;)
		if (blank_size(at))
			at += blank_size(at);
		else
			end = ++at;
	*end = '\0';
	return text;
}

/* A '#' inside a word is no comment: C++ has names such as {lambda()#1}. */
static void drop_comment(char *line)
{
	for (char *at = line; (at = strchr(at, '#')); at++)
		if (at == line || at[-1] == ' ' || at[-1] == '\t') {
			*at = '\0';
			return;
		}
}

static bool find_kinds(const char *name, const char **kinds)
{
	for (size_t i = 0; i < sizeof groups / sizeof *groups; i++)
		if (strcmp(groups[i].name, name) == 0) {
			*kinds = groups[i].kinds;
			return true;
		}
	*kinds = name;
	return word_index(KIND_NAMES, name) >= 0;
}

static bool is_utf8(const char *text)
{
	json_t *string = json_string(text);
	bool valid = string != NULL;
	json_decref(string);
	return valid;
}

static bool parse_line(struct suppressions *set, const char *file, size_t number, char *line)
{
	drop_comment(line = trimmed(line));
	if (!*line)
		return true;
	char *colon = strchr(line, ':');
	if (!colon)
		return add_fault(set, formatted("%s:%zu: expected KIND:PATTERN, not '%.80s'", file,
						number, line));
	*colon = '\0';
	char *kind = trimmed(line), *pattern = trimmed(colon + 1);
	for (char *at = kind; *at; at++)
		*at = (char)tolower((unsigned char)*at);

	const char *kinds;
	if (word_index(RACE_KINDS, kind) >= 0)
		return true;
	if (!find_kinds(kind, &kinds))
		return add_fault(set, formatted("%s:%zu: unknown kind '%.80s'; see "
						"lockloop-suppressions(5)",
						file, number, kind));
	if (!*pattern)
		return add_fault(set, formatted("%s:%zu: no pattern after '%s:'; * matches all",
						file, number, kind));
	if (!is_utf8(pattern))
		return add_fault(set, formatted("%s:%zu: the pattern '%.80s' is not UTF-8; save "
						"the file as UTF-8",
						file, number, pattern));

	char *text = formatted("%s:%s", kind, pattern);
	set->rules = room_for_next(set->rules, set->count, sizeof *set->rules);
	set->rules[set->count++] = (struct rule){text,
						 copy_of(file),
						 number,
						 text + strlen(kind) + 1,
						 kinds ? copy_of(kinds) : NULL,
						 strcmp(kind, "called_from_lib") == 0};
	return true;
}

bool suppressions_parse(struct suppressions *set, const char *name, const char *bytes, size_t size)
{
	char *text = decode_text(bytes, size);
	if (!text)
		return add_fault(set, formatted("%s is not text in UTF-8 or UTF-16", name));
	bool good = true;
	size_t number = 1;
	for (char *line = text, *next; *line; line = next, number++) {
		char *end = line + strcspn(line, "\r\n");
		next = end + (*end != '\0') + (end[0] == '\r' && end[1] == '\n');
		*end = '\0';
		good &= parse_line(set, name, number, line);
	}
	free(text);
	return good;
}

static bool load_file(struct suppressions *set, const char *path)
{
	FILE *file = fopen(path, "re");
	if (!file)
		return add_fault(set, formatted("cannot read the suppressions in %s: %m", path));
	char *bytes = reallocate(NULL, FILE_SIZE_MOST + 1);
	size_t size = fread(bytes, 1, FILE_SIZE_MOST + 1, file);
	bool good;
	if (ferror(file))
		good = add_fault(set, formatted("cannot read the suppressions in %s: %m", path));
	else if (size > FILE_SIZE_MOST)
		good = add_fault(set, formatted("%s is past the limit of %d MiB for suppressions",
						path, FILE_SIZE_MOST >> 20));
	else
		good = suppressions_parse(set, path, bytes, size);
	free(bytes);
	fclose(file);
	return good;
}

bool suppressions_load(struct suppressions *set, const char *paths)
{
	bool good = true;
	for (char path[PATH_MAX]; path_list_next(&paths, path);)
		good &= load_file(set, path);
	return good;
}

bool suppressions_load_or_complain(struct suppressions *set, const char *paths)
{
	size_t i;
	json_t *fault;
	bool good = suppressions_load(set, paths);
	json_array_foreach (set->faults, i, fault)
		complain("%s", json_string_value(fault));
	json_array_clear(set->faults);
	return good;
}

void suppressions_free(struct suppressions *set)
{
	for (size_t i = 0; i < set->count; i++) {
		free(set->rules[i].text);
		free(set->rules[i].file);
		free(set->rules[i].kinds);
	}
	free(set->rules);
	json_decref(set->faults);
}
