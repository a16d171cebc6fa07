#include "report/symbolize/naming.h"

#include "report/base/memory.h"

#include <stdlib.h>
#include <string.h>

struct naming naming_of(enum name_source source, const char *name, const char *scope)
{
	char *class = formatted("%s%s%s", scope, *scope ? ":" : "", name);
	char *end = strchr(class, '\0') - strlen(name);
	size_t depth = 0;
	for (const char *at = name; *at; at++) {
		depth -= *at == ']' && depth > 0;
		if (depth == 0)
			*end++ = *at;
		depth += *at == '[';
	}
	*end = '\0';
	return (struct naming){source, copy_of(name), class, NULL};
}

void naming_free(struct naming *naming)
{
	free(naming->name);
	free(naming->class);
	free(naming->declared);
	*naming = (struct naming){0};
}
