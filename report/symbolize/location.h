/* Evaluates the DWARF location of a variable, from the few registers and stack words that a frame's
 * "values" have. Whatever needs more is simply not known. */
#pragma once

#include <elfutils/libdw.h>
#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

enum { PIECES_MOST = 8, OBJECT_SIZE_MOST = 1 << 20 };

struct frame_state {
	const json_t *values;
	Dwarf_Die *function; /* the one that has the frame, not one inlined in it */
	Dwarf_Addr pc;
	bool has_argument; /* the register of the first argument holds the "lock" of `values` */
};

/* The word at `offset` in the variable, or if `is_address`, where the whole variable lies. */
struct piece {
	uint64_t offset, value;
	bool is_address;
};

/* Returns how many pieces are known. */
size_t location_of(Dwarf_Die *variable, const struct frame_state *frame,
		   struct piece pieces[PIECES_MOST]);
