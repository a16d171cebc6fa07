#include "report/format/writers.h"

#include <string.h>

static const struct format formats[] = {
	{"text", text_write},   {"json", json_write}, {"sarif", sarif_write},
	{"junit", junit_write}, {"dot", dot_write},   {"html", html_write},
};

const struct format *format_named(const char *name)
{
	for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
		if (strcmp(formats[i].name, name) == 0)
			return &formats[i];
	return NULL;
}
