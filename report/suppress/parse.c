/* Reads files of rules, and names each line that is not one. */
#include "report/suppress/suppressions.h"

#include "common/options.h"
#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/suppress/decode.h"
#include "report/suppress/terms.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FILE_SIZE_MOST = 64 << 20, FAULTS_MOST = 20 };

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
	{"id", NULL},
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
	if (*text > ' ' && *text <= '~')
		return 0;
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
	const struct kind *kind = kind_named(name);
	*kinds = kind ? kind->name : NULL;
	return kind != NULL;
}

static bool is_utf8(const char *text)
{
	json_t *string = json_string(text);
	bool valid = string != NULL;
	json_decref(string);
	return valid;
}

/* What is wrong with a rule's two parts, for the caller to free, or NULL. */
static char *fault_in(const char *kind, const char *pattern, const char **kinds)
{
	if (!find_kinds(kind, kinds)) {
		const char *hint = word_suggestion(KIND_NAMES, "", kind);
		return formatted("unknown kind '%.80s'%s", kind,
				 *hint ? hint
				       : "; a rule starts with a kind, or with *: for every kind; "
					 "see lockloop-suppressions(5)");
	}
	if (!*pattern)
		return formatted("no pattern after '%s:'; * matches all", kind);
	if (!is_utf8(pattern))
		return formatted("the pattern '%.80s' is not UTF-8; save the file as UTF-8",
				 pattern);
	bool means_id = strcmp(kind, "id") == 0 ||
			(strncmp(pattern, "id=", 3) == 0 && !strchr(pattern, ' '));
	if (means_id && !is_id_term(pattern, strlen(pattern)))
		return formatted("'%.80s' is not an id, which has %d digits out of 0-9 and a-f",
				 pattern, ID_DIGITS);
	return NULL;
}

/* Returns what is wrong with it, as fault_in does. */
static char *add_rule(struct suppressions *set, struct rule rule, const char *kind,
		      const char *pattern)
{
	char *fault = fault_in(kind, pattern, &rule.kinds);
	if (fault)
		return fault;
	rule.text = allocate(strlen(kind) + strlen(pattern) + 2);
	char *copy = stpcpy(stpcpy(rule.text, kind), ":");
	stpcpy(copy, pattern);
	rule.pattern = copy;
	rule.callers_only = strcmp(kind, "called_from_lib") == 0;
	set->rules = room_for_next(set->rules, set->count, sizeof *set->rules);
	set->rules[set->count++] = rule;
	rule_index_add(&set->index, pattern);
	return NULL;
}

static bool parse_line(struct suppressions *set, const char *file, size_t number, char *line)
{
	drop_comment(line = trimmed(line));
	if (!*line)
		return true;
	struct rule rule = {.file = file, .line = number};
	char *colon = strchr(line, ':'), *fault = NULL;
	if (colon) {
		*colon = '\0';
		char *kind = trimmed(line);
		for (char *at = kind; *at; at++)
			*at = (char)tolower((unsigned char)*at);
		if (word_index(RACE_KINDS, kind) < 0)
			fault = add_rule(set, rule, kind, trimmed(colon + 1));
	} else if (is_id_term(line, strlen(trimmed(line)))) {
		fault = add_rule(set, rule, "*", line);
	} else {
		fault = formatted(
			"expected KIND:PATTERN, not '%.80s'; for every kind, write *:%.80s", line,
			line);
	}
	if (!fault)
		return true;
	add_fault(set, formatted("%s:%zu: %s", file, number, fault));
	free(fault);
	return false;
}

bool suppressions_parse(struct suppressions *set, const char *name, const char *bytes, size_t size)
{
	char *text = decode_text(bytes, size);
	if (!text)
		return add_fault(set, formatted("%s is not text in UTF-8 or UTF-16", name));
	set->files = room_for_next(set->files, set->file_count, sizeof *set->files);
	name = set->files[set->file_count++] = copy_of(name);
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

/* A file that is named twice, as by a flag and by LOCKLOOP_OPTIONS, would have its rules unused. */
static bool is_loaded(const struct suppressions *set, const char *path)
{
	for (size_t i = 0; i < set->file_count; i++)
		if (is_same_file(set->files[i], path))
			return true;
	return false;
}

bool suppressions_load(struct suppressions *set, const char *paths)
{
	bool good = true;
	for (char path[PATH_MAX]; path_list_next(&paths, path);)
		good &= is_loaded(set, path) || load_file(set, path);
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

void suppressions_load_defaults(struct suppressions *set)
{
	/* From the command's own folder: in the build tree, and under a prefix that may have moved.
	 */
	static const char *const folders[] = {"report", PKGDATADIR_FROM_BINDIR};
	char self[PATH_MAX] = "", path[PATH_MAX];
	if (readlink("/proc/self/exe", self, sizeof self - 1) < 0)
		return;
	size_t first = set->count;
	char *home = folder_of(self);
	for (size_t i = 0; i < sizeof folders / sizeof *folders && set->count == first; i++) {
		char *wanted = formatted("%s/%s/default.supp", home, folders[i]);
		if (realpath(wanted, path))
			load_file(set, path);
		free(wanted);
	}
	free(home);
	for (size_t i = first; i < set->count; i++)
		set->rules[i].is_default = true;
}

void suppressions_free(struct suppressions *set)
{
	for (size_t i = 0; i < set->count; i++)
		free(set->rules[i].text);
	for (size_t i = 0; i < set->file_count; i++)
		free(set->files[i]);
	free(set->files);
	rule_index_free(&set->index);
	free(set->rules);
	json_decref(set->faults);
}
