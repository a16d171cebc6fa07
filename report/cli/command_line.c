#include "report/cli/command_line.h"

#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/base/words.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *flag_spelling(const char *name)
{
	static char spelling[64];
	snprintf(spelling, sizeof spelling, "--%s", name);
	for (char *at = spelling; (at = strchr(at, '_'));)
		*at = '-';
	return spelling;
}

static bool abbreviates(const char *typed, size_t length, const char *name)
{
	for (size_t i = 0; i < length; i++) {
		int letter = typed[i] == '_' ? '-' : tolower((unsigned char)typed[i]);
		if (letter != (name[i] == '_' ? '-' : name[i]))
			return false;
	}
	return length > 0;
}

static const struct flag *find_whole(const struct flag *flags, const char *typed, size_t length)
{
	for (; flags->name; flags++)
		if (abbreviates(typed, length, flags->name) && !flags->name[length])
			return flags;
	return NULL;
}

static const struct flag *find_abbreviated(const struct flag *flags, const char *typed,
					   size_t length)
{
	const struct flag *found[2] = {0};
	size_t counts[2] = {0};
	for (; flags->name; flags++)
		if (!flags->owner && abbreviates(typed, length, flags->name)) {
			found[flags->yields] = flags;
			counts[flags->yields]++;
		}
	size_t rank = counts[0] == 0;
	return counts[rank] == 1 ? found[rank] : NULL;
}

static const struct flag *find_negated(const struct flag *flags, const char *typed, size_t length)
{
	const struct flag *flag = length > 3 && abbreviates(typed, 3, "no-") && !typed[length]
					  ? find_whole(flags, typed + 3, length - 3)
					  : NULL;
	return flag && flag->takes == VALUE_SWITCH ? flag : NULL;
}

static const struct flag *find_letter(const struct flag *flags, char letter)
{
	for (; flags->name; flags++)
		if (flags->code == (unsigned char)letter)
			return flags;
	return NULL;
}

static int refuse_unknown(const struct command_line *line, const char *word)
{
	char *names = copy_of("");
	for (const struct flag *flag = line->flags; flag->name; flag++) {
		if (flag->owner)
			continue;
		const char *name = flag_spelling(flag->name) + 2;
		char *longer = flag->takes == VALUE_SWITCH
				       ? formatted("%s|%s|no-%s", names, name, name)
				       : formatted("%s|%s", names, name);
		free(names);
		names = longer;
	}
	char *typed = formatted("%.*s", (int)strcspn(word, "="), word);
	const char *hint = word_suggestion(names + 1, "--", typed + strspn(typed, "-"));
	if (*hint)
		complain("unknown flag '%s'%s", typed, hint);
	else
		complain("unknown flag '%.*s'; see lockloop %s --help",
			 word[1] == '-' ? INT_MAX : 2, typed, line->argv[0]);
	free(typed);
	free(names);
	return FLAG_BAD;
}

static const char *peek(const struct command_line *line)
{
	return line->argv[line->used + 1];
}

static bool looks_like_flag(const struct command_line *line, const char *word)
{
	return word[0] == '-' &&
	       (word[1] == '-' || (word[1] && !word[2] && find_letter(line->flags, word[1])));
}

/* `word` is the flag as it was typed, and *value is NULL unless the value was part of it. */
static int take_value(struct command_line *line, const struct flag *flag, const char *word,
		      const char **value)
{
	const char *next = peek(line);
	bool good = true;
	if (flag->owner) {
		good = complain("%s is a flag of lockloop %s, not of lockloop %s",
				flag_spelling(flag->name), flag->owner, line->argv[0]);
	} else if (*value) {
		good = flag->takes != VALUE_NONE ||
		       complain("%s takes no value", flag_spelling(flag->name));
	} else if (flag->takes == VALUE_REQUIRED && !next) {
		good = complain("%s needs a value; see lockloop %s --help", word, line->argv[0]);
	} else if (flag->takes == VALUE_REQUIRED && looks_like_flag(line, next)) {
		good = complain("%s needs a value, but '%s' follows it; write %s=VALUE", word, next,
				flag_spelling(flag->name));
	} else if (flag->takes == VALUE_REQUIRED ||
		   (flag->takes == VALUE_SWITCH && next && word_index("0|1", next) >= 0)) {
		*value = next;
		line->used++;
	} else {
		*value = flag->takes == VALUE_SWITCH ? "1" : "";
	}
	return good ? flag->code : FLAG_BAD;
}

static int take_flag(struct command_line *line, const char *word, const char **value)
{
	bool is_long = word[1] == '-';
	const char *name = word + 1 + is_long;
	size_t length = strcspn(name, "=");
	*value = name[length] ? name + length + 1 : NULL;

	const struct flag *flag = find_whole(line->flags, name, length);
	if (!flag && (flag = find_negated(line->flags, name, length)))
		*value = "0";
	if (!flag && is_long)
		flag = find_abbreviated(line->flags, name, length);
	if (!flag && !is_long && (flag = find_letter(line->flags, *name)) && length > 1)
		*value = name + 1;
	return flag ? take_value(line, flag, word, value) : refuse_unknown(line, word);
}

/* Whether a word that is about to be run as a command was meant as a flag. */
static bool is_disguised_flag(const struct command_line *line, const char *word)
{
	/* Word processors and web pages turn two hyphens into an en dash or an em dash. */
	bool has_dash = strncmp(word, "\u2013", 3) == 0 || strncmp(word, "\u2014", 3) == 0;
	if (has_dash)
		return !complain("'%s' starts with a typographic dash; write --%s", word,
				 word + 3 + strspn(word + 3, "-"));
	size_t length = strcspn(word, "=");
	const struct flag *flag = word[length] ? find_whole(line->flags, word, length) : NULL;
	return flag && !complain("'%s' is not a command; as a flag, write %s%s", word,
				 flag_spelling(flag->name), word + length);
}

static void take_operand(struct command_line *line)
{
	line->argv[++line->operand_count] = line->argv[++line->used];
}

int command_line_next(struct command_line *line, const char **value)
{
	for (const char *word; (word = peek(line)); take_operand(line)) {
		if (strcmp(word, "--") == 0) {
			line->used++;
			break;
		}
		if (word[0] == '-' && word[1]) {
			line->used++;
			return take_flag(line, word, value);
		}
		if (line->operand_count < line->operands_before_command)
			continue;
		if (!is_disguised_flag(line, word))
			break;
		line->used++;
		return FLAG_BAD;
	}
	while (peek(line))
		take_operand(line);
	line->argv[line->operand_count + 1] = NULL;
	return FLAGS_END;
}
