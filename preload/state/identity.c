#include "preload/state/identity.h"

#include "preload/base/buffer.h"
#include "preload/base/state_lock.h"
#include "preload/state/edge_queue.h"
#include "preload/state/mark.h"

#include <string.h>

_Static_assert(sizeof(struct node) == VERTEX_SIZE, "a node is one cache line");

enum { FIRST_BUCKETS = 256, SWEPT_FROM = 4096, LOOK = 4, LOOKS_AT_ONCE = 64 };

struct order_graph lock_graph;
struct node_table node_table;

static struct pool notes_pool;
static uint32_t node_count, sweep_credit;

/* How many locks without a mark have been retired at the addresses of one hash. */
static uint32_t *unmarked_lives(const volatile void *address)
{
	static uint32_t lives[1024];
	return &lives[address_bucket(address, COUNT_OF(lives))];
}

uint64_t node_key_of_unmarked(const volatile void *address)
{
	node_id id = node_peek_address(address);
	uint64_t key =
		id && node_get(id)->flags & NODE_UNMARKED ? LOAD(node_get(id)->vertex.key) : 0;
	return key ? key
		   : mix_bits(mix_bits((uintptr_t)address) + LOAD(*unmarked_lives(address))) | 1;
}

static bool is_node_of(node_id id, const struct lock *lock)
{
	const struct node *node = node_get(id);
	return node->vertex.key == lock->key ||
	       (node->flags & NODE_UNMARKED && lock->traits & TRAIT_UNMARKED &&
		node->vertex.tag == lock->type);
}

static void link_node(node_id *buckets, uint32_t mask, node_id id)
{
	node_id *bucket = &buckets[node_bucket(node_get(id)->address, mask)];
	STORE(node_get(id)->next, *bucket);
	__atomic_store_n(bucket, id, __ATOMIC_RELEASE);
}

static void grow_table(void)
{
	struct node_table old = node_table;
	uint32_t mask = old.mask ? 2 * old.mask + 1 : FIRST_BUCKETS - 1;
	node_id *buckets = arena_take((mask + (size_t)1) * sizeof *buckets);
	if (!buckets)
		return;
	SEQUENCE_BEGIN_CHANGE(node_table.sequence);
	for (uint32_t i = 0; old.mask && i <= old.mask; i++) {
		for (node_id id = old.buckets[i], next; id; id = next) {
			next = node_get(id)->next;
			link_node(buckets, mask, id);
		}
	}
	STORE(node_table.buckets, buckets);
	__atomic_store_n(&node_table.mask, mask, __ATOMIC_RELEASE);
	SEQUENCE_END_CHANGE(node_table.sequence);
	arena_give(old.buckets, (old.mask + (size_t)1) * sizeof *buckets);
}

void node_retire(node_id id)
{
	struct node *node = node_get(id);
	node_id *link = &node_table.buckets[node_bucket(node->address, node_table.mask)];
	while (*link != id)
		link = &node_get(*link)->next;
	if (node->flags & NODE_UNMARKED)
		STORE(*unmarked_lives(node->address), *unmarked_lives(node->address) + 1);
	SEQUENCE_BEGIN_CHANGE(node_table.sequence);
	STORE(*link, node->next);
	STORE(node->address, NULL);
	SEQUENCE_END_CHANGE(node_table.sequence);
	order_graph_clear_vertex(&lock_graph, id);
	node_count--;
	/* A mark may name this node and life for ever, so no life comes twice. */
	node->life = (node->life + 1U) & MARK_FIELD;
	if (node->life != MARK_FIELD)
		pool_give(&lock_graph.vertices, id, VERTEX_SIZE);
}

void node_forget_address(const volatile void *address)
{
	if (node_is_absent(address) || !state_lock())
		return;
	node_id id = node_peek_address(address);
	if (id)
		node_retire(id);
	state_unlock();
}

static node_id make_node(const volatile void *address)
{
	if (2 * node_count >= node_table.mask)
		grow_table();
	node_id id = node_table.mask ? pool_take(&lock_graph.vertices, VERTEX_SIZE) : 0;
	if (!id)
		return 0;
	struct node *node = node_get(id);
	/* Locks of one kind are often taken in the order of their addresses. */
	order_graph_init_vertex(&lock_graph, id, (int64_t)((uintptr_t)address & (INT64_MAX >> 8)));
	node->vertex.tag = 0;
	node->flags = 0;
	STORE(node->address, address);
	link_node(node_table.buckets, node_table.mask, id);
	node_count++;
	sweep_credit++;
	return id;
}

/* Moves the edge that the lock has kept in its own bytes into the graph. Nothing has been taken
 * under the lock yet, so the edge closes no cycle. */
static void add_first_edge(node_id id, const struct lock *lock)
{
	struct first_edge edge = mark_first_edge(lock);
	if (!pool_has(&lock_graph.vertices, edge.node) || edge.node == id ||
	    !node_get(edge.node)->address || node_get(edge.node)->life != edge.life)
		return;
	struct ordering ordering = {.held_stack = edge.held_stack,
				    .wanted_stack = edge.own_stack,
				    .thread = edge.thread & MARK_FIELD,
				    .flags = edge.newborn ? ORDERING_NEWBORN : 0};
	lock_graph_add(edge.node, id, &ordering);
}

node_id node_find(const struct lock *lock)
{
	node_id id = node_peek_address(lock->address);
	uint64_t key = id ? node_get(id)->vertex.key : 0;
	return key == 0 || is_node_of(id, lock) ? id : 0;
}

node_id node_require(const struct lock *lock)
{
	node_id id = node_peek_address(lock->address);
	uint64_t key = id ? node_get(id)->vertex.key : 0;
	if (id && is_node_of(id, lock))
		return id;
	if (key)
		node_retire(id);
	if ((!id || key) && !(id = make_node(lock->address)))
		return 0;
	struct node *node = node_get(id);
	node->vertex.tag = (uint8_t)lock->type;
	if (lock->traits & TRAIT_UNMARKED)
		node->flags |= NODE_UNMARKED;
	if (lock_type_of(lock->type)->interpreter)
		node->flags |= NODE_INTERPRETER;
	STORE(node->vertex.key, lock->key);
	add_first_edge(id, lock);
	return id;
}

static struct lock lock_of(const struct node *node)
{
	return (struct lock){.address = node->address,
			     .key = node->vertex.key,
			     .type = node->vertex.tag,
			     .traits = node->flags & NODE_UNMARKED ? TRAIT_UNMARKED : 0};
}

bool node_is_alive(node_id id)
{
	struct lock lock = lock_of(node_get(id));
	return !lock.key || mark_stands(&lock);
}

node_id node_require_address(const volatile void *address)
{
	node_id id = node_peek_address(address);
	if (id && node_is_alive(id))
		return id;
	if (id)
		node_retire(id);
	return make_node(address);
}

/* Each new node pays for a quarter of a look, and each dead one that is found for three more. So
 * dead nodes stay below about a third of all, and a program without any pays little. */
void nodes_sweep(void)
{
	static node_id cursor;
	if (node_count < SWEPT_FROM)
		sweep_credit = 0;
	for (int looks = 0; looks < LOOKS_AT_ONCE && sweep_credit >= LOOK; looks++) {
		cursor = cursor + 1 < lock_graph.vertices.end ? cursor + 1 : 1;
		if (!node_get(cursor)->address)
			continue;
		sweep_credit -= LOOK;
		if (!node_is_alive(cursor)) {
			node_retire(cursor);
			sweep_credit += 3 * LOOK;
		}
	}
}

uint32_t lock_flags(const struct lock *lock)
{
	node_id id = node_find(lock);
	return id ? node_get(id)->flags : 0;
}

struct node_notes *node_require_notes(node_id id)
{
	if (!id || !pool_reach(&notes_pool, id, sizeof(struct node_notes)))
		return NULL;
	struct node_notes *notes = pool_at(&notes_pool, id, sizeof *notes);
	if (!(node_get(id)->flags & NODE_HAS_NOTES))
		memset(notes, 0, sizeof *notes);
	node_get(id)->flags |= NODE_HAS_NOTES;
	return notes;
}

const struct node_notes *node_notes(node_id id)
{
	static const struct node_notes none;
	return id && node_get(id)->flags & NODE_HAS_NOTES ? pool_at(&notes_pool, id, sizeof none)
							  : &none;
}

void node_set_name(node_id id, const char *name)
{
	struct node_notes *notes = node_require_notes(id);
	if (notes) {
		struct buffer copy = buffer_over(notes->name, sizeof notes->name);
		buffer_print(&copy, "%s", name ? name : "");
	}
}

static void describe(struct lock_info *info, const struct lock *lock, node_id id)
{
	*info = (struct lock_info){.address = (uintptr_t)lock->address,
				   .type = lock->type,
				   .created = node_notes(id)->created};
	if (lock_role(lock) != ROLE_CLASS && lock_role(lock) != ROLE_HIDDEN)
		info->module = module_containing(info->address);
	memcpy(info->name, node_notes(id)->name, sizeof info->name);
}

void node_describe(struct lock_info *info, node_id id)
{
	struct lock lock = lock_of(node_get(id));
	describe(info, &lock, id);
}

void lock_describe(struct lock_info *info, const struct lock *lock)
{
	describe(info, lock, node_find(lock));
}
