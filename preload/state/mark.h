/* A lock's identity is its lifetime, not its address: std::mutex never calls init or destroy.
 *
 * The first acquisition writes a random, odd mark into bytes that the lock does not use. A new lock
 * at the same address arrives zeroed and gets another mark. The lock's key is its mark XOR its
 * address, so a copy is a different lock too. The mark means the same in every process.
 *
 * A mutex has 16 spare bytes: the mark and a hint. If it is first taken under exactly one other
 * lock, they also hold that edge: a lock that nothing is taken under cannot be in a cycle, so it
 * needs no node until then, and short-lived mutexes cost no shared memory at all.
 *
 *   mark = (random 23 | held stack 20 | own stack 20 | 1) * MARK_SCRAMBLER
 *   hint = 0 | (node 23 | its life 20 | thread 20) XOR hash of the address; 0 if no edge
 *
 * Once it has a node, that edge is in the graph. A holder that has had to look up an order there
 * then writes in the hint what spares the next one the graph's cache misses: the node, if the edge
 * is in a bitmap, and otherwise the last two such orders.
 *
 *   hint = 0 | (own node 23 | MARK_FIELD, which is no life, 20 | 0) XOR hash of the address
 *   hint = 1 | newer order's tag 31 | 1 | older order's tag 31 */
#pragma once

#include "preload/state/known_orders.h"
#include "preload/state/lock.h"

#define MARK_SCRAMBLER UINT64_C(0x9e3779b97f4a7c15)
#define MARK_UNSCRAMBLER UINT64_C(0xf1de83e19937733d)
/* The low half of a destroyed lock's mark; even, so no living lock has it. The high half is the
 * stack that destroyed it. */
#define MARK_DESTROYED UINT32_C(0xdead10c4)

enum { MARK_FIELD_BITS = 20, MARK_FIELD = (1 << MARK_FIELD_BITS) - 1, MARK_NODE_BITS = 23 };
/* The top bit of a first edge's node: the edge is ORDERING_NEWBORN. The tag then matches no parent,
 * so the fast path does not take the order for known when it comes again. */
enum { MARK_NEWBORN = 1 << (MARK_NODE_BITS - 1) };
#define HINT_NEWBORN ((uint64_t)MARK_NEWBORN << 2 * MARK_FIELD_BITS)

struct first_edge {
	uint32_t node, life, thread;
	stack_id held_stack, own_stack;
	bool newborn;
};

INLINE uint64_t mark_key(uint64_t mark, const volatile void *address)
{
	return mark ^ (uintptr_t)address;
}

/* A type with only 4 spare bytes keeps the upper half of its mark there. 0 if it has none yet. */
INLINE uint64_t mark_short_key(const volatile void *address, size_t offset)
{
	uint64_t half = LOAD(*(const volatile uint32_t *)((uintptr_t)address + offset));
	return half ? mark_key(half << 32 | 1, address) : 0;
}

INLINE uint64_t mark_of_destroyed(stack_id destroyer)
{
	return (uint64_t)destroyer << 32 | MARK_DESTROYED;
}

/* `random` is the thread's generator. */
INLINE uint64_t mark_next(uint64_t *random)
{
	return (*random += MARK_SCRAMBLER) | 1;
}

INLINE uint64_t mark_address_hash(const volatile void *address)
{
	return (uintptr_t)address * MARK_SCRAMBLER >> 1;
}

INLINE uint64_t mark_tag(uint32_t node, uint32_t life)
{
	return (uint64_t)node << MARK_FIELD_BITS | life;
}

/* Which node the lock's first edge comes from. */
INLINE uint64_t mark_first_tag(const struct lock *lock)
{
	return (lock->hint ^ mark_address_hash(lock->address)) >> MARK_FIELD_BITS;
}

/* 0 if the node does not fit. */
INLINE uint64_t hint_with_node(const volatile void *address, uint32_t node)
{
	return node >> MARK_NODE_BITS
		       ? 0
		       : mark_tag(node, MARK_FIELD) << MARK_FIELD_BITS ^ mark_address_hash(address);
}

/* The lock's own node, or 0 if the hint does not name it. */
INLINE uint32_t hint_node(const struct lock *lock)
{
	uint64_t word = lock->hint ^ mark_address_hash(lock->address);
	return word << 24 == (uint64_t)MARK_FIELD << 44 ? (uint32_t)(word >> 40) : 0;
}

INLINE bool hint_holds_orders(uint64_t hint)
{
	return hint >> 63;
}

INLINE uint32_t hint_tag(uint64_t order)
{
	return order_tag(order) >> 1 | UINT32_C(1) << 31;
}

INLINE bool hint_has_order(uint64_t hint, uint64_t order)
{
	/* No branch, because either is as likely. */
	return (int)(hint >> 32 == hint_tag(order)) | (int)((uint32_t)hint == hint_tag(order));
}

INLINE uint64_t hint_with_order(uint64_t hint, uint64_t order)
{
	return (uint64_t)hint_tag(order) << 32 | hint >> 32;
}

/* False if the edge does not fit. */
INLINE bool mark_with_edge(uint64_t words[2], const volatile void *address, uint64_t *random,
			   struct first_edge edge)
{
	if ((edge.held_stack | edge.own_stack) > MARK_FIELD || edge.node >= MARK_NEWBORN)
		return false;
	words[0] = (mark_next(random) >> 41 << 41 | (uint64_t)edge.held_stack << 21 |
		    (uint64_t)edge.own_stack << 1 | 1) *
		   MARK_SCRAMBLER;
	words[1] =
		(mark_tag(edge.node, edge.life) << MARK_FIELD_BITS | (edge.thread & MARK_FIELD)) ^
		mark_address_hash(address) ^ (edge.newborn ? HINT_NEWBORN : 0);
	return true;
}

/* The node is 0 if there is no edge. The caller checks that the node still has that life. */
INLINE struct first_edge mark_first_edge(const struct lock *lock)
{
	bool has_edge = lock->hint && !hint_holds_orders(lock->hint) && !hint_node(lock);
	uint64_t word = has_edge ? lock->hint ^ mark_address_hash(lock->address) : 0;
	uint64_t stacks = mark_key(lock->key, lock->address) * MARK_UNSCRAMBLER;
	return (struct first_edge){.node = (uint32_t)(word >> 40) & (MARK_NEWBORN - 1),
				   .newborn = word & HINT_NEWBORN,
				   .life = word >> 20 & MARK_FIELD,
				   .thread = word & MARK_FIELD,
				   .held_stack = stacks >> 21 & MARK_FIELD,
				   .own_stack = stacks >> 1 & MARK_FIELD};
}

/* Fills in the key from the lock's mark, or leaves it 0 if the lock has none yet. */
void mark_read(struct lock *lock);
/* The same, marking the lock first if need be. */
void mark_make(struct lock *lock, uint64_t *random);
/* Whether the lock's memory still bears its mark. It may have been freed or unmapped. */
bool mark_stands(const struct lock *lock);
void mark_destroyed(const struct lock *lock, stack_id stack);
/* 0 unless the lock is marked as destroyed. */
stack_id mark_destroyer(const struct lock *lock);
