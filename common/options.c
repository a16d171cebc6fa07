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
	 "leave out the findings that PATH describes"},
	{FIELD(classes), "0|1", OPTION_SWITCH, 0, 1, 0, "also check order between lock classes"},
	{FIELD(profile), "0|1", OPTION_SWITCH, 0, 1, 0, "record contention and hold times"},
	{FIELD(memory_mb), "N", OPTION_NUMBER, 1, 32767, 1024,
	 "the checker's memory budget in each process, in MiB"},
	{FIELD(unwinder), "builtin|libunwind", OPTION_CHOICE, 0, 0, UNWINDER_BUILTIN,
	 "what walks stacks; libunwind is slower and less safe"},
};
const size_t option_spec_count = sizeof option_specs / sizeof *option_specs;

enum { QUOTED_MOST = 80 };

struct message {
	char text[OPTION_MESSAGE_SIZE];
	size_t length;
};

static void say_some(struct message *message, const char *text, size_t length)
{
	for (size_t i = 0; i < length && message->length + 1 < sizeof message->text; i++)
		message->text[message->length++] = text[i];
	message->text[message->length] = '\0';
}

static void say(struct message *message, const char *text)
{
	say_some(message, text, strlen(text));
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

void options_set_defaults(struct options *options)
{
	for (const struct option_spec *s = option_specs; s < option_specs + option_spec_count; s++)
		if (s->type == OPTION_PATH)
			((char *)options)[s->offset] = '\0';
		else
			*number_field(options, s) = s->initial;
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
		if (word == length && memcmp(words, value, length) == 0) {
			*result = index;
			return true;
		}
		words += word + (words[word] == '|');
	}
	return false;
}

static bool store(struct options *options, const struct option_spec *spec, const char *value,
		  size_t length)
{
	if (spec->type == OPTION_PATH) {
		if (length == 0 || length >= PATH_MAX)
			return false;
		char *path = (char *)options + spec->offset;
		memcpy(path, value, length);
		path[length] = '\0';
		return true;
	}
	uint32_t *field = number_field(options, spec);
	if (spec->type == OPTION_NUMBER)
		return read_number(spec, value, length, field);
	return read_choice(spec->values, value, length, field) ||
	       (spec->type == OPTION_SWITCH && read_choice("false|true", value, length, field));
}

bool option_set(struct options *options, const struct option_spec *spec, const char *value,
		size_t length, option_complaint *complain, void *context)
{
	if (store(options, spec, value, length))
		return true;
	struct message message = {0};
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
	} else {
		say(&message,
		    spec->type == OPTION_PATH ? "a path of 1 to 4095 bytes" : spec->values);
	}
	complain(message.text, context);
	return false;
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

/* Reads a value and leaves *cursor at the colon or end after it. A value that is too long gets
 * the length PATH_MAX, which no option accepts. False if a quote is not closed at its end. */
static bool read_value(const char **cursor, char value[PATH_MAX], size_t *length)
{
	const char *at = skip_blanks(*cursor);
	bool quoted = *at == '"' || *at == '\'';
	const char *end = quoted ? at++ : ":";
	for (*length = 0; *at && (*at != *end || (quoted && at[1] == *end)); at++) {
		at += *at == *end;
		if (*length < PATH_MAX)
			value[(*length)++] = *at;
	}
	if (!quoted && *length < PATH_MAX)
		*length = without_trailing_blanks(value, *length);
	bool closed = !quoted || *at;
	if (quoted && closed)
		at = skip_blanks(at + 1);
	*cursor = at + strcspn(at, ":");
	return closed && *cursor == at;
}

static const struct option_spec *find_spec(const char *key, size_t length)
{
	for (const struct option_spec *s = option_specs; s < option_specs + option_spec_count; s++)
		if (strlen(s->key) == length && memcmp(s->key, key, length) == 0)
			return s;
	return NULL;
}

static bool parse_entry(struct options *options, const char **cursor, option_complaint *complain,
			void *context)
{
	const char *key = *cursor;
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

	struct message message = {0};
	say(&message, spec ? fault : "unknown option ");
	say_quoted(&message, key, key_length);
	complain(message.text, context);
	return false;
}

bool options_parse(struct options *options, const char *text, option_complaint *complain,
		   void *context)
{
	bool good = true;
	while (*(text = skip_blanks(text)))
		if (*text == ':')
			text++;
		else if (!parse_entry(options, &text, complain, context))
			good = false;
	return good;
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
