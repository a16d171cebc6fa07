/* The distinct orderings of any number of processes, as a graph. Memory holds only what the search
 * needs; the records, with their stacks, wait in a temporary file. */
#pragma once

#include "common/order_rules.h"
#include "report/orders/variables.h"

#include <jansson.h>
#include <stdio.h>

/* Processes are numbered as they first appear, so those that took an ordering come in runs. */
struct process_run {
	uint32_t first, last;
};

/* Orderings and vertices are numbered from 1, as they first appear. */
struct ordering {
	uint64_t held_key, lock_key;
	uint32_t from, to; /* these, and the links, are 0 until the graph is made */
	uint32_t next_out, next_in,
		next_alike; /* older ones: from the same, to the same, or both */
	unsigned flags;
	uint32_t gate_count, run_count;
	gate_word *gates;
	struct process_run *runs; /* ascending */
	uint64_t site;            /* see step_site */
	char *text;               /* of its record, if the file could not take it */
	off_t offset;
	size_t size;
};

struct vertex {
	uint64_t key;
	uint32_t first_out, first_in;
};

/* Zero is empty. */
struct orderings {
	struct ordering *items;
	struct vertex *vertices;
	uint32_t count, vertex_count; /* the highest numbers */
	struct index by_key, by_ends, vertex_by_key, process_by_token;
	struct variables variables;
	FILE *file;
	off_t file_size;
};

/* Passes over a record that lacks its keys. */
void orderings_add(struct orderings *set, const json_t *record);
/* If the ordering is known, notes that this process took it too, and returns true. */
bool orderings_add_known(struct orderings *set, uint64_t key, uint64_t process);
void orderings_free(struct orderings *set);

/* Makes the graph, after the last ordering. */
void orderings_link(struct orderings *set);
/* The newest ordering between two vertices, or 0. */
uint32_t orderings_between(const struct orderings *set, uint32_t from, uint32_t to);
/* Whether some process took all of these. */
bool orderings_share_process(const struct orderings *set, const uint32_t *ids, size_t count);
/* The record that first told of it, for the caller to free; NULL if it cannot be read back. */
json_t *orderings_record(const struct orderings *set, uint32_t id);
