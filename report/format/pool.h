/* Memory that is freed all at once. A zeroed pool is empty. Running out ends the command. */
#pragma once

#include <stdio.h>

struct pool {
	struct pool_block *blocks;
};

/* Zeroed, and never NULL. */
void *pool_array(struct pool *pool, size_t count, size_t size);
char *pool_text(struct pool *pool, const char *format, ...) __attribute__((format(printf, 2, 3)));
void pool_free(struct pool *pool);

/* A stream whose output becomes a string. It must not move between these two calls. */
struct capture {
	FILE *out;
	char *text;
	size_t size;
};

FILE *capture_start(struct capture *capture);
const char *capture_finish(struct capture *capture, struct pool *pool);
