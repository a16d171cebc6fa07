/* Memory that is freed all at once. A zeroed pool is empty. Running out ends the command. */
#pragma once

#include <stddef.h>

struct pool {
	struct pool_block *blocks;
};

/* Zeroed, and never NULL. */
void *pool_array(struct pool *pool, size_t count, size_t size);
char *pool_text(struct pool *pool, const char *format, ...) __attribute__((format(printf, 2, 3)));
void pool_free(struct pool *pool);

/* Returns its argument, or ends the command if that is NULL. */
void *allocated(void *memory);
