/* Nodes: what is kept about a lock beyond its own bytes. Only a lock that is nested, named, left
 * behind or used by a signal handler has one. They are found by address, at most one for each. */
#pragma once

#include "preload/graph/order_graph.h"
#include "preload/state/lock.h"

typedef uint32_t node_id; /* also the vertex in the order graph; 0 is none */

enum node_flags {
	NODE_HAS_NOTES = 1,
	NODE_EXEMPT = 2,      /* the program asked that it not be checked */
	NODE_HANDED_OFF = 4,  /* released by another thread than took it: it has no one holder */
	NODE_ABANDONED = 8,   /* its holder has ended, or was left behind by a fork */
	NODE_IN_HANDLER = 16, /* a signal handler may wait for it, itself or through other locks */
	NODE_UNMARKED = 32,
	NODE_UNORDERED = 64, /* left out of the order check only */
	NODE_INTERPRETER = 128,
};

struct node {
	struct vertex
		vertex; /* its key and tag are the lock's key and type, or 0 until it is taken */
	const volatile void *address;
	node_id next;
	uint32_t life : 20, flags : 12;
};

enum { LOCK_NAME_SIZE = 64 };

/* One acquisition, remembered. */
struct sighting {
	stack_id stack;
	uint32_t thread;
	bool read;
};

struct node_notes {
	char name[LOCK_NAME_SIZE];
	stack_id created; /* with classes=1: where it was made, or else first used */
	bool created_by_init, released;
	uint8_t hand_offs;
	node_id named_class;
	struct sighting abandoned, in_handler;
	stack_id abandoned_by_fork;
	int signal;
	uintptr_t handler;
};

/* How a report introduces a lock. */
struct lock_info {
	uintptr_t address;
	uint16_t type;
	module_id module;
	stack_id created;
	uint32_t index; /* scratch for record.c */
	char name[LOCK_NAME_SIZE];
};

struct node_table {
	node_id *buckets;
	uint32_t mask;
	uint32_t sequence; /* odd while a search could miss a node that is there */
};

extern INTERNAL struct order_graph lock_graph;
extern INTERNAL struct node_table node_table;

INLINE struct node *node_get(node_id id)
{
	return (struct node *)vertex_get(&lock_graph, id);
}

INLINE uint32_t node_bucket(const volatile void *address, uint32_t mask)
{
	return address_bucket(address, mask + UINT64_C(1));
}

/* Needs no lock, but then may miss a node while another thread changes the table. */
INLINE node_id node_peek_address(const volatile void *address)
{
	/* Acquire: a table is published before its mask, and is never smaller than the last. */
	uint32_t mask = __atomic_load_n(&node_table.mask, __ATOMIC_ACQUIRE);
	if (!mask)
		return 0;
	node_id id = LOAD(LOAD(node_table.buckets)[node_bucket(address, mask)]);
	for (int steps = 0; steps < 4096 && pool_has(&lock_graph.vertices, id); steps++) {
		const struct node *node = node_get(id);
		if (LOAD(node->address) == address)
			return id;
		id = LOAD(node->next);
	}
	return 0;
}

INLINE node_id node_peek(const struct lock *lock)
{
	node_id id = node_peek_address(lock->address);
	return id && LOAD(node_get(id)->vertex.key) == lock->key ? id : 0;
}

/* For a node that was found without the state lock, and may have been retired since. */
INLINE bool node_is_of_lock(node_id id, const struct lock *lock)
{
	return LOAD(node_get(id)->address) == lock->address &&
	       LOAD(node_get(id)->vertex.key) == lock->key;
}

/* True if the address surely has no node. */
INLINE bool node_is_absent(const volatile void *address)
{
	uint32_t before = __atomic_load_n(&node_table.sequence, __ATOMIC_ACQUIRE);
	return !node_peek_address(address) && !(before & 1) &&
	       SEQUENCE_UNCHANGED(node_table.sequence, before);
}

/* Without the state lock. It differs from the key of the last lock here that had a node, so that no
 * thread takes that one's orders for this one's. Until it has a node itself, it may change. */
uint64_t node_key_of_unmarked(const volatile void *address);
/* Without the state lock: a lock at this address has been made or destroyed. */
void node_forget_address(const volatile void *address);

/* The rest need the state lock. */

/* The lock's node, if it has one. */
node_id node_find(const struct lock *lock);
/* Makes the node if need be; the lock's key must be known. 0 if there is no memory. */
node_id node_require(const struct lock *lock);
/* For an annotation, which knows only an address. */
node_id node_require_address(const volatile void *address);
void node_retire(node_id id);
/* False if the lock is known to be gone, though nobody destroyed it. */
bool node_is_alive(node_id id);
/* Looks for a few such nodes to retire, in proportion to how many have been made. */
void nodes_sweep(void);

uint32_t lock_flags(const struct lock *lock);
/* NULL if the node is 0, or if there is no memory. */
struct node_notes *node_require_notes(node_id id);
/* Empty notes if it has none. */
const struct node_notes *node_notes(node_id id);
void node_set_name(node_id id, const char *name);

void node_describe(struct lock_info *info, node_id id);
void lock_describe(struct lock_info *info, const struct lock *lock);
