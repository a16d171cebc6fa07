#include "preload/state/held.h"

#include "preload/base/arena.h"
#include "preload/base/state_lock.h"

#include <string.h>

/* Up to SHORT entries a list is searched and closed up directly. A longer one gets an index and
 * leaves gaps, so that releasing n locks in any order takes time in proportion to n. */
enum { FIRST_SLOTS = 16, SHORT = 32 };

static size_t slot_count(const struct held_list *list)
{
	return (size_t)(list->limit - list->base) + 2;
}

/* One slot is the gap before the list, and one stays free so that `top` can always be read. */
static bool move_to_slots(struct held_list *list, size_t slots)
{
	struct held *memory = arena_take(slots * sizeof *memory);
	if (!memory)
		return false;
	size_t used = (size_t)(list->top - list->base);
	if (list->base) {
		memcpy(memory + 1, list->base, used * sizeof *memory);
		arena_give(list->base - 1, slot_count(list) * sizeof *memory);
	}
	list->base = memory + 1;
	list->top = list->base + used;
	list->limit = memory + slots - 1;
	return true;
}

bool held_init(struct held_list *list)
{
	return move_to_slots(list, FIRST_SLOTS);
}

void held_free(struct held_list *list)
{
	if (list->base)
		arena_give(list->base - 1, slot_count(list) * sizeof *list->base);
	map_free(&list->index);
}

static bool forbids_sleep(const struct claim *claim)
{
	return claim->lock.traits & (TRAIT_SPINS | TRAIT_NO_SLEEP);
}

struct held *held_push(struct held_list *list, const struct claim *claim)
{
	if (list->top == list->limit) {
		if (!state_lock())
			return NULL;
		bool grown = move_to_slots(list, 2 * slot_count(list));
		state_unlock();
		if (!grown)
			return NULL;
	}
	list->no_sleep_count += forbids_sleep(claim);
	held_push_fast(list, *claim);
	list->top[-1].claim.mode &= ~(uint32_t)CLAIM_INDEXED;
	return list->top - 1;
}

struct held *held_scan(const struct held_list *list, const volatile void *address)
{
	for (struct held *entry = LOAD(list->top); entry-- > list->base;)
		if (entry->claim.lock.address == address)
			return entry;
	return NULL;
}

static void forget_index(struct held_list *list)
{
	map_clear(&list->index);
	for (struct held *entry = list->base; entry < list->top; entry++)
		entry->claim.mode &= ~(uint32_t)CLAIM_INDEXED;
}

static bool index_entry(struct held_list *list, struct held *entry)
{
	bool grows = !map_has_room(&list->index);
	if (grows && !state_lock())
		return false;
	uint32_t *position = map_insert(&list->index, (uintptr_t)entry->claim.lock.address);
	if (grows)
		state_unlock();
	if (position) {
		*position = (uint32_t)(entry - list->base);
		entry->claim.mode |= CLAIM_INDEXED;
	}
	return position != NULL;
}

/* Pushes do not touch the index, so the entries that it lacks are the newest ones. */
static bool update_index(struct held_list *list)
{
	if (list->index.used > 4 * (size_t)(list->top - list->base))
		forget_index(list);
	struct held *entry = list->top;
	while (entry > list->base && !(entry[-1].claim.mode & CLAIM_INDEXED))
		entry--;
	for (; entry < list->top; entry++)
		if (!index_entry(list, entry))
			return false;
	return true;
}

struct held *held_find(struct held_list *list, const volatile void *address)
{
	if (list->top - list->base <= SHORT || !update_index(list))
		return held_scan(list, address);
	const uint32_t *position = map_find(&list->index, (uintptr_t)address);
	struct held *entry = position ? list->base + *position : list->top;
	return entry < list->top && entry->claim.lock.address == address ? entry : NULL;
}

static void close_gaps(struct held_list *list)
{
	struct held *kept = list->base;
	FOR_EACH_HELD (entry, list)
		*kept++ = *entry;
	STORE(list->top, kept);
	list->gaps = list->leading_gaps = 0;
	if (list->index.used)
		forget_index(list);
}

void held_remove(struct held_list *list, struct held *entry)
{
	list->chain -= claim_hash(entry->claim.lock.key, entry->claim.mode);
	list->no_sleep_count -= forbids_sleep(&entry->claim);
	if (entry == list->top - 1 && !list->gaps) {
		STORE(list->top, entry);
		return;
	}
	entry->claim.lock.address = NULL;
	list->gaps++;
	size_t length = (size_t)(list->top - list->base);
	if (length <= SHORT || 2 * (size_t)list->gaps >= length)
		close_gaps(list);
	else
		while (!list->base[list->leading_gaps].claim.lock.address)
			list->leading_gaps++;
}

void held_clear(struct held_list *list)
{
	STORE(list->top, list->base);
	list->chain = 0;
	list->gaps = list->leading_gaps = list->no_sleep_count = 0;
}
