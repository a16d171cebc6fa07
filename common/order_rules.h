/* When orders can deadlock, for the library's search within a process and the command's across
 * processes. An order is "this lock was asked for while that one was held"; an ordering is one way
 * in which it was taken; its gates are the other locks that were held then.
 *
 * Think of one thread for each ordering of a cycle, stopped just before it gets the lock that it
 * asks for. They can all be there at once if no two hold one lock, unless both only read it. They
 * are then deadlocked if each must wait for the next. */
#pragma once

#include "common/compiler.h"

/* The names of these bits in a log are in order_words.c. */
enum ordering_flags {
	ORDERING_HELD_TO_READ = 1,
	ORDERING_PASSES_READERS = 2, /* the wanted lock is read, and its readers never block that */
	ORDERING_TIMED = 4,
	ORDERING_DEEP = 8,     /* more locks were held than its gates tell */
	ORDERING_BLAMED = 16,  /* it closed a cycle that was reported */
	ORDERING_READS = 32,   /* the wanted lock is read; for reports only */
	ORDERING_NEWBORN = 64, /* the wanted lock had just been made: see check/newborn.h */
	/* One of its locks is an interpreter's, and no second thread has taken the order. */
	ORDERING_ONE_THREAD = 128,
	/* A cycle with such an ordering is only a note. */
	ORDERING_WEAK = ORDERING_TIMED | ORDERING_NEWBORN,
	ORDERING_SAFER = ORDERING_PASSES_READERS | ORDERING_WEAK | ORDERING_ONE_THREAD,
	ORDERING_MODE = ORDERING_SAFER | ORDERING_HELD_TO_READ,
};

/* A gate is the key of a held lock, with the lowest bit set if it was held exclusively. */
typedef uint64_t gate_word;

static inline gate_word gate_of(uint64_t key, bool read)
{
	return key << 1 | !read;
}

/* Whether two threads cannot have these holds at once. */
static inline bool gates_exclude(gate_word one, gate_word other)
{
	return one >> 1 == other >> 1 && (one | other) & 1;
}

/* By the flags of two orderings, of which the first wants the lock that the second holds. */
static inline bool ordering_waits_for(unsigned waiter, unsigned holder)
{
	return !(waiter & ORDERING_PASSES_READERS && holder & ORDERING_HELD_TO_READ);
}
