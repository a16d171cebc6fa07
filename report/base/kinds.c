#include "report/base/kinds.h"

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
