#include "common/options.h"

#include <string.h>

#define FIELD(name) #name, offsetof(struct options, name)

const struct option_spec option_specs[] = {
	{FIELD(log), "PATH", OPTION_PATH, 0, 0, 0,
	 "also append JSON Lines records to PATH (%p is the pid)"},
	{FIELD(text), "PATH", OPTION_PATH, 0, 0, 0, "append text reports to PATH, not to stderr"},
	{FIELD(on_deadlock), "wait|exit|abort", OPTION_CHOICE, 0, 0, ON_DEADLOCK_WAIT,
	 "what to do after reporting a thread that can never go on"},
	{FIELD(exitcode), "N", OPTION_NUMBER, 0, 255, 66, "exit status for errors and warnings"},
	{FIELD(loop_ms), "N", OPTION_NUMBER, 0, INT32_MAX, 3000,
	 "a wait of N ms for a held lock is a lock loop; 0 is off"},
	{FIELD(suppressions), "PATH", OPTION_PATH, 0, 0, 0,
	 "leave out the findings that PATH describes; may be repeated"},
	{FIELD(default_suppressions), "0|1", OPTION_SWITCH, 0, 1, 1,
	 "leave out known harmless cases in other software"},
	{FIELD(classes), "0|1", OPTION_SWITCH, 0, 1, 0, "also check order between lock classes"},
	{FIELD(orders), "0|1", OPTION_SWITCH, 0, 1, 0,
	 "log each lock order, to find inversions across processes and runs"},
	{FIELD(ignore), "glib|gil|qt|abseil|openmp|stdio|semaphore|plan9port", OPTION_SET, 0, 0, 0,
	 "do not watch these lock families, given with commas between"},
	{FIELD(profile), "0|1", OPTION_SWITCH, 0, 1, 0, "record contention and hold times"},
	{FIELD(memory_mb), "N", OPTION_NUMBER, 1, 32767, 1024,
	 "the checker's memory budget in each process, in MiB"},
	{FIELD(unwinder), "builtin|libunwind", OPTION_CHOICE, 0, 0, UNWINDER_BUILTIN,
	 "what walks stacks; libunwind is slower and less safe"},
};
const size_t option_spec_count = sizeof option_specs / sizeof *option_specs;

enum { QUOTED_MOST = 80 };

/* Text being built in a fixed buffer. What does not fit is dropped. */
struct message {
	char *text;
	size_t size, length;
	bool overflowed;
};

#define NEW_MESSAGE(bytes)                                \
	{                                                 \
		.text = (char[bytes]){0}, .size = (bytes) \
	}

static void say_some(struct message *message, const char *text, size_t length)
{
	message->overflowed |= message->length + length >= message->size;
	for (size_t i = 0; i < length && message->length + 1 < message->size; i++)
		message->text[message->length++] = text[i];
	message->text[message->length] = '\0';
}

static void say(struct message *message, const char *text)
{
	say_some(message, text, strlen(text));
}

static void say_doubling(struct message *message, const char *text, char special)
{
	for (; *text; text++)
		for (int copies = *text == special ? 2 : 1; copies > 0; copies--)
			say_some(message, text, 1);
}

static void say_quoted(struct message *message, const char *text, size_t length)
{
	say(message, "'");
	say_some(message, text, length < QUOTED_MOST ? length : QUOTED_MOST);
	say(message, length > QUOTED_MOST ? "...'" : "'");
}

static const char *decimal(char digits[11], uint32_t number)
{
	char *first = digits + 10;
	*first = '\0';
	do
		*--first = (char)('0' + number % 10);
	while (number /= 10);
	return first;
}

static uint32_t *number_field(struct options *options, const struct option_spec *spec)
{
	return (uint32_t *)(void *)((char *)options + spec->offset);
}

void options_set_default_numbers(struct options *options)
{
	for (const struct option_spec *s = option_specs; s < option_specs + option_spec_count; s++)
		if (s->type != OPTION_PATH)
			*number_field(options, s) = s->initial;
}

void options_set_defaults(struct options *options)
{
	memset(options, 0, sizeof *options);
	options_set_default_numbers(options);
}

static bool is_blank(char c)
{
	return c == ' ' || c == '\t' || c == '\n' || c == '\r';
}

static const char *skip_blanks(const char *text)
{
	while (is_blank(*text))
		text++;
	return text;
}

static size_t without_trailing_blanks(const char *text, size_t length)
{
	while (length > 0 && is_blank(text[length - 1]))
		length--;
	return length;
}

static int folded(char c)
{
	if (c == '-')
		return '_';
	return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

/* Case does not matter, nor does the difference between '-' and '_'. */
static bool same_word(const char *a, const char *b, size_t length)
{
	for (size_t i = 0; i < length; i++)
		if (folded(a[i]) != folded(b[i]))
			return false;
	return true;
}

enum { WORD_MOST = 31, FAR = 100 };

/* How many letters must be added, dropped, changed or swapped with a neighbour. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
	uint8_t rows[3][WORD_MOST + 1] = {0};
	for (size_t i = 0; i <= a_length; i++) {
		uint8_t *row = rows[i % 3];
		const uint8_t *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
		for (size_t j = 0; j <= b_length; j++) {
			if (i == 0 || j == 0) {
				row[j] = (uint8_t)(i + j);
				continue;
			}
			int best = above[j - 1] + !same_word(a + i - 1, b + j - 1, 1);
			int gap = 1 + (above[j] < row[j - 1] ? above[j] : row[j - 1]);
			best = gap < best ? gap : best;
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] &&
			    two_above[j - 2] + 1 < best)
				best = two_above[j - 2] + 1;
			row[j] = (uint8_t)best;
		}
	}
	return rows[a_length % 3][b_length];
}

/* Less than FAR if `typed` is a likely slip for `word`: a few letters off, or one holds the other.
 */
static size_t slip_size(const char *word, size_t word_length, const char *typed, size_t length)
{
	if (word_length > WORD_MOST || length > WORD_MOST)
		return FAR;
	size_t distance = edit_distance(word, word_length, typed, length);
	size_t shorter = length < word_length ? length : word_length;
	bool is_part = shorter >= 3 && (memmem(word, word_length, typed, length) ||
					memmem(typed, length, word, word_length));
	return is_part || 3 * distance <= length ? distance : FAR;
}

const char *nearest_word(const char *words, const char *typed, size_t length)
{
	const char *best = NULL;
	for (size_t least = FAR; *words;) {
		size_t size = strcspn(words, "|"), slip = slip_size(words, size, typed, length);
		if (slip < least) {
			least = slip;
			best = words;
		}
		words += size + (words[size] == '|');
	}
	return best;
}

static bool read_number(const struct option_spec *spec, const char *value, size_t length,
			uint32_t *result)
{
	uint64_t number = 0;
	for (size_t i = 0; i < length; i++) {
		if (value[i] < '0' || value[i] > '9')
			return false;
		number = number * 10 + (uint64_t)(value[i] - '0');
		if (number > spec->most)
			return false;
	}
	if (length == 0 || number < spec->least)
		return false;
	*result = (uint32_t)number;
	return true;
}

static bool read_choice(const char *words, const char *value, size_t length, uint32_t *result)
{
	for (uint32_t index = 0; *words; index++) {
		size_t word = strcspn(words, "|");
		if (word == length && same_word(words, value, length)) {
			*result = index;
			return true;
		}
		words += word + (words[word] == '|');
	}
	return false;
}

/* Adds to the set. An empty value empties it. */
static bool read_set(const char *words, const char *value, size_t length, uint32_t *result)
{
	uint32_t set = length > 0 ? *result : 0, index;
	for (size_t at = 0, end; at < length; at = end + 1) {
		for (end = at; end < length && value[end] != ','; end++)
			continue;
		while (at < end && is_blank(value[at]))
			at++;
		size_t size = without_trailing_blanks(value + at, end - at);
		if (size > 0 && !read_choice(words, value + at, size, &index))
			return false;
		set |= size > 0 ? 1U << index : 0;
	}
	*result = set;
	return true;
}

static bool is_path_list(const struct option_spec *spec)
{
	return spec->offset == offsetof(struct options, suppressions);
}

static bool store_path(char *path, bool appends, const char *value, size_t length)
{
	size_t start = appends && *path ? strlen(path) + 1 : 0;
	if (length == 0 || start + length >= PATH_MAX)
		return false;
	if (start > 0)
		path[start - 1] = *PATH_LIST_SEPARATOR;
	memcpy(path + start, value, length);
	path[start + length] = '\0';
	return true;
}

static bool store(struct options *options, const struct option_spec *spec, const char *value,
		  size_t length)
{
	if (spec->type == OPTION_PATH)
		return store_path((char *)options + spec->offset, is_path_list(spec), value,
				  length);
	uint32_t *field = number_field(options, spec);
	if (spec->type == OPTION_SET)
		return read_set(spec->values, value, length, field);
	if (spec->type == OPTION_NUMBER)
		return read_number(spec, value, length, field);
	return read_choice(spec->values, value, length, field) ||
	       (spec->type == OPTION_SWITCH && (read_choice("false|true", value, length, field) ||
						read_choice("no|yes", value, length, field) ||
						read_choice("off|on", value, length, field)));
}

bool option_set(struct options *options, const struct option_spec *spec, const char *value,
		size_t length, option_complaint *complain, void *context)
{
	if (store(options, spec, value, length)) {
		options->given |= 1U << (spec - option_specs);
		return true;
	}
	struct message message = NEW_MESSAGE(OPTION_MESSAGE_SIZE);
	char digits[11];
	say(&message, "bad value ");
	say_quoted(&message, value, length);
	say(&message, " for option ");
	say(&message, spec->key);
	say(&message, ": expected ");
	if (spec->type == OPTION_NUMBER) {
		say(&message, "a whole number from ");
		say(&message, decimal(digits, spec->least));
		say(&message, " to ");
		say(&message, decimal(digits, spec->most));
	} else if (spec->type == OPTION_PATH) {
		say(&message, is_path_list(spec) && length > 0 ? "paths of up to 4095 bytes in all"
							       : "a path of 1 to 4095 bytes");
	} else {
		say(&message, spec->type == OPTION_SET ? "a list, with commas, out of " : "");
		say(&message, spec->values);
	}
	complain(message.text, context);
	return false;
}

static const struct option_spec *find_spec(const char *key, size_t length)
{
	for (const struct option_spec *s = option_specs; s < option_specs + option_spec_count; s++)
		if (strlen(s->key) == length && same_word(s->key, key, length))
			return s;
	return NULL;
}

static void say_nearest_key(struct message *message, const char *typed, size_t length)
{
	const char *best = NULL;
	size_t least = FAR;
	for (const struct option_spec *s = option_specs; s < option_specs + option_spec_count;
	     s++) {
		size_t slip = slip_size(s->key, strlen(s->key), typed, length);
		if (slip < least) {
			least = slip;
			best = s->key;
		}
	}
	if (best) {
		say(message, "; did you mean ");
		say_quoted(message, best, strlen(best));
		say(message, "?");
	}
}

static bool is_wrong_separator(char c)
{
	return c == ',' || c == ';' || is_blank(c);
}

/* Whether "KEY=" starts here, for one of our keys, after any blanks and dashes. */
static bool starts_entry(const char *text)
{
	text = skip_blanks(text);
	text += strspn(text, "-");
	size_t length = strcspn(text, "=:");
	return text[length] == '=' && find_spec(text, without_trailing_blanks(text, length));
}

/* The length of a value that is not in quotes. It runs to the colon. But a comma, semicolon or
 * blank before another KEY= can only be meant as a colon, and a path must not swallow that entry.
 */
static size_t bare_length(const char *value)
{
	size_t length = 0;
	while (value[length] && value[length] != ':' &&
	       !(is_wrong_separator(value[length]) && starts_entry(value + length + 1)))
		length++;
	return length;
}

const char *options_entry_within(const char *value)
{
	for (; *value; value++)
		if ((*value == ':' || is_wrong_separator(*value)) && starts_entry(value + 1))
			return skip_blanks(value + 1);
	return NULL;
}

/* Reads a value and leaves *cursor at the separator or end after it. A value that is too long gets
 * the length PATH_MAX, which no option accepts. False if a quote is not closed at its end. */
static bool read_value(const char **cursor, char value[PATH_MAX], size_t *length)
{
	const char *at = skip_blanks(*cursor);
	char quote = *at;
	if (quote != '"' && quote != '\'') {
		*cursor = at + bare_length(at);
		*length = without_trailing_blanks(at, (size_t)(*cursor - at));
		*length = *length < PATH_MAX ? *length : PATH_MAX;
		memcpy(value, at, *length);
		return true;
	}
	for (*length = 0, at++; *at && (*at != quote || at[1] == quote); at++) {
		at += *at == quote;
		if (*length < PATH_MAX)
			value[(*length)++] = *at;
	}
	bool closed = *at;
	at += closed;
	size_t rest = bare_length(at);
	*cursor = at + rest;
	return closed && without_trailing_blanks(at, rest) == 0;
}

static bool parse_entry(struct options *options, const char **cursor, option_complaint *complain,
			void *context)
{
	const char *key = *cursor += strspn(*cursor, "-");
	*cursor += strcspn(key, "=:");
	size_t key_length = without_trailing_blanks(key, (size_t)(*cursor - key));
	const struct option_spec *spec = find_spec(key, key_length);

	char value[PATH_MAX] = "";
	size_t length = 0;
	const char *fault = "no value for option ";
	if (**cursor == '=') {
		++*cursor;
		fault = read_value(cursor, value, &length) ? NULL : "unbalanced quotes in option ";
	}
	if (spec && !fault)
		return option_set(options, spec, value, length, complain, context);

	struct message message = NEW_MESSAGE(OPTION_MESSAGE_SIZE);
	say(&message, spec ? fault : "unknown option ");
	say_quoted(&message, key, key_length);
	if (!spec)
		say_nearest_key(&message, key, key_length);
	complain(message.text, context);
	return false;
}

bool options_parse(struct options *options, const char *text, option_complaint *complain,
		   void *context)
{
	bool good = true;
	while (*(text = skip_blanks(text)))
		if (*text == ':' || is_wrong_separator(*text))
			text++;
		else if (!parse_entry(options, &text, complain, context))
			good = false;
	return good;
}

/* Says the words of a choice or a set whose bits are in `chosen`. */
static void say_words(struct message *message, const char *words, uint32_t chosen)
{
	for (; *words; chosen >>= 1) {
		size_t length = strcspn(words, "|");
		if (chosen & 1) {
			say_some(message, words, length);
			say(message, chosen > 1 ? "," : "");
		}
		words += length + (words[length] == '|');
	}
}

static void say_option(struct message *message, const struct option_spec *spec, const char *field)
{
	say(message, message->length > 0 ? ":" : "");
	say(message, spec->key);
	say(message, "=");
	if (spec->type == OPTION_PATH) {
		say(message, "\"");
		say_doubling(message, field, '"');
		say(message, "\"");
		return;
	}
	char digits[11];
	uint32_t number;
	memcpy(&number, field, sizeof number);
	if (spec->type == OPTION_NUMBER)
		say(message, decimal(digits, number));
	else
		say_words(message, spec->values, spec->type == OPTION_SET ? number : 1U << number);
}

void options_write(const struct options *options, char text[OPTIONS_TEXT_SIZE])
{
	struct message message = {.text = text, .size = OPTIONS_TEXT_SIZE};
	*text = '\0';
	for (const struct option_spec *s = option_specs; s < option_specs + option_spec_count;
	     s++) {
		const char *field = (const char *)options + s->offset;
		if (s->type != OPTION_PATH || *field)
			say_option(&message, s, field);
	}
}

/* A path that is not in a list is a pattern, in which the directory's % must be doubled. */
static bool anchor(char paths[PATH_MAX], bool is_list, const char *directory)
{
	struct message whole = NEW_MESSAGE(PATH_MAX);
	for (const char *at = paths; *at;) {
		size_t length = strcspn(at, is_list ? PATH_LIST_SEPARATOR : "");
		length += at[length] != '\0';
		if (*at != '/') {
			say_doubling(&whole, directory, is_list ? '\0' : '%');
			say(&whole, "/");
		}
		say_some(&whole, at, length);
		at += length;
	}
	if (!whole.overflowed)
		memcpy(paths, whole.text, whole.length + 1);
	return !whole.overflowed;
}

bool options_anchor_paths(struct options *options, const char *directory)
{
	bool good = true;
	for (const struct option_spec *s = option_specs; s < option_specs + option_spec_count; s++)
		if (s->type == OPTION_PATH)
			good &= anchor((char *)options + s->offset, is_path_list(s), directory);
	return good;
}

bool path_list_next(const char **list, char path[PATH_MAX])
{
	*list += strspn(*list, PATH_LIST_SEPARATOR);
	size_t length = strcspn(*list, PATH_LIST_SEPARATOR);
	struct message copy = {.text = path, .size = PATH_MAX};
	say_some(&copy, *list, length);
	*list += length;
	return length > 0;
}

bool options_expand_path(char path[PATH_MAX], const char *pattern, uint32_t pid)
{
	char digits[11];
	size_t length = 0;
	for (; *pattern; pattern++) {
		bool is_pid = pattern[0] == '%' && pattern[1] == 'p';
		const char *part = is_pid ? decimal(digits, pid) : pattern;
		size_t size = is_pid ? strlen(part) : 1;
		if (length + size >= PATH_MAX)
			return false;
		memcpy(path + length, part, size);
		length += size;
		pattern += is_pid || (pattern[0] == '%' && pattern[1] == '%');
	}
	path[length] = '\0';
	return true;
}
