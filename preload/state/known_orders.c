#include "preload/state/known_orders.h"

#include "preload/base/arena.h"
#include "preload/base/state_lock.h"

enum { FIRST_BITS = 9, BITS_PER_GROWTH = 2, BITS_MOST = 13, ADDITIONS_PER_PLACE = 4 };

static size_t table_bytes(const struct known_orders *known)
{
	return sizeof *known->tags << (64 - known->shift);
}

/* The old orders are dropped, and come back from the graph. */
static bool replace_table(struct known_orders *known, unsigned bits)
{
	struct known_orders fresh = {NULL, 64 - bits, (uint32_t)ADDITIONS_PER_PLACE << bits};
	fresh.tags = arena_take(table_bytes(&fresh));
	if (!fresh.tags)
		return false;
	known_orders_free(known);
	*known = fresh;
	return true;
}

bool known_orders_init(struct known_orders *known)
{
	return replace_table(known, FIRST_BITS);
}

void known_orders_grow(struct known_orders *known)
{
	unsigned bits = 64 - known->shift + BITS_PER_GROWTH;
	if (bits <= BITS_MOST && state_lock()) {
		replace_table(known, bits);
		state_unlock();
	}
}

void known_orders_free(struct known_orders *known)
{
	if (known->tags)
		arena_give(known->tags, table_bytes(known));
}
