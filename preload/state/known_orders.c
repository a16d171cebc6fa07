#include "preload/state/known_orders.h"

#include "preload/base/state_lock.h"

enum { FIRST_BITS = 9, BITS_PER_GROWTH = 2, BITS_MOST = 21 };
/* Any thread may have a table of OWN_BYTES. Larger ones share an allowance that grows with the
 * number of locks that nest, so neither many threads nor short-lived locks cost more. */
enum { OWN_BYTES = 32 << 10, SHARED_BYTES = 512 << 10, SHARED_BYTES_PER_LOCK = 24 };

/* Of the larger tables. Under the state lock. */
static size_t shared_bytes;

static size_t table_bytes(const struct known_orders *known)
{
	return sizeof *known->tags << (64 - known->shift);
}

static size_t shared_part(size_t bytes)
{
	return bytes > OWN_BYTES ? bytes : 0;
}

/* The old orders are dropped, and come back from the graph. */
static bool replace_table(struct known_orders *known, unsigned bits)
{
	struct known_orders fresh = {NULL, 64 - bits, UINT32_C(1) << bits};
	fresh.tags = arena_take(table_bytes(&fresh));
	if (!fresh.tags)
		return false;
	known_orders_free(known);
	*known = fresh;
	shared_bytes += shared_part(table_bytes(known));
	return true;
}

bool known_orders_init(struct known_orders *known)
{
	return replace_table(known, FIRST_BITS);
}

void known_orders_grow(struct known_orders *known, const struct pool *locks)
{
	unsigned bits = 64 - known->shift;
	known->additions_left = UINT32_C(1) << bits;
	if (bits + BITS_PER_GROWTH > BITS_MOST || !state_lock())
		return;
	size_t bytes = table_bytes(known), others = shared_bytes - shared_part(bytes);
	if (others + shared_part(bytes << BITS_PER_GROWTH) <=
	    SHARED_BYTES + (size_t)SHARED_BYTES_PER_LOCK * locks->end)
		replace_table(known, bits + BITS_PER_GROWTH);
	state_unlock();
}

void known_orders_free(struct known_orders *known)
{
	if (!known->tags)
		return;
	shared_bytes -= shared_part(table_bytes(known));
	arena_give(known->tags, table_bytes(known));
}
