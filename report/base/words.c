#include "report/base/words.h"

#include "common/options.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

static bool starts_word(const char *at)
{
	return isupper((unsigned char)at[0]) &&
	       (islower((unsigned char)at[-1]) || islower((unsigned char)at[1]));
}

const char *word_next(const char *at, const char *end, char word[WORD_SIZE])
{
	for (size_t depth = 0; at < end && (depth > 0 || !isalpha((unsigned char)*at)); at++)
		depth = *at == '<' ? depth + 1 : *at == '>' && depth > 0 ? depth - 1 : depth;
	if (at == end)
		return NULL;
	size_t length = 0;
	do
		if (length + 1 < WORD_SIZE)
			word[length++] = *at;
	while (++at < end && isalpha((unsigned char)*at) && !starts_word(at));
	word[length] = '\0';
	return at;
}

const char *unscoped_name(const char *name, const char *end)
{
	size_t depth = 0;
	for (const char *at = name; at + 1 < end; at++) {
		depth = *at == '<' ? depth + 1 : *at == '>' && depth > 0 ? depth - 1 : depth;
		if (depth == 0 && at[0] == ':' && at[1] == ':')
			name = at + 2;
	}
	return name;
}

int word_index(const char *words, const char *word)
{
	for (int index = 0; *words; index++) {
		size_t length = strcspn(words, "|");
		if (strncasecmp(words, word, length) == 0 && !word[length])
			return index;
		words += length + (words[length] == '|');
	}
	return -1;
}

const char *word_suggestion(const char *words, const char *prefix, const char *typed)
{
	static char text[128];
	const char *word = nearest_word(words, typed, strlen(typed));
	if (!word)
		return "";
	snprintf(text, sizeof text, "; did you mean '%s%.*s'?", prefix, (int)strcspn(word, "|"),
		 word);
	return text;
}
