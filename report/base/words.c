#include "report/base/words.h"

#include "common/options.h"

#include <stdio.h>
#include <string.h>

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
