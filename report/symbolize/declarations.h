/* An index of the static variables and the classes that DWARF units define. DWARF has no reliable
 * one of its own, so units are added one at a time, until what is wanted turns up. */
#pragma once

#include <elfutils/libdw.h>
#include <jansson.h>
#include <stdbool.h>

/* Zero is the empty index. */
struct declarations {
	Dwarf_Die *entries;
	size_t count;
	json_t *keys; /* the positions in `entries`, by address and by name */
};

void declarations_add_unit(struct declarations *index, Dwarf_Die *unit);
void declarations_free(struct declarations *index);

bool declarations_variable_at(const struct declarations *index, Dwarf_Addr start, Dwarf_Die *found);
/* Replaces the mere declaration of a class by its definition. */
bool declarations_define_class(const struct declarations *index, Dwarf_Die *type);
/* A variable outside functions and classes that `unit` itself defines or declares. */
bool unit_find_global(Dwarf_Die *unit, const char *name, Dwarf_Die *found);
