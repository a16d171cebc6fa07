#include "tests/names/store.h"

#include <stdlib.h>

void build_store(const char *output, const char *flags)
{
	prepare(text_of("[ -e store.c ] || cp \"$SOURCE/tests/names/programs/store.c\" .; "
			"$CC -g -pthread -Wl,--build-id %s store.c -o %s",
			flags, output));
}

const char *record(const char *log, const char *command)
{
	return prepare(text_of("rm -f %1$s; lockloop run --exitcode=0 --log=%1$s -- %2$s", log,
			       command))
		.err;
}

static int compare_texts(const void *one, const void *other)
{
	return strcmp(*(const char *const *)one, *(const char *const *)other);
}

const char *locks_in(const char *log, const char *field)
{
	const json_t *locks = at(report_json(log), "findings/0/locks");
	const char *texts[8], *joined = "";
	size_t count = 0;
	for (; count < json_array_size(locks) && count < 8; count++)
		texts[count] = text_at(json_array_get(locks, count), field);
	qsort(texts, count, sizeof *texts, compare_texts);
	for (size_t i = 0; i < count; i++)
		joined = text_of("%s%s%s", joined, i ? ", " : "", texts[i]);
	return joined;
}
