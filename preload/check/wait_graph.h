/* The part of the wait-for graph that one thread can reach, found breadth first. It is built anew
 * for each search, by a caller that links each vertex in turn to those it waits for. A thread
 * needs all of those to go on, so any cycle is a deadlock. */
#pragma once

#include "preload/base/arena.h"
#include "preload/base/map.h"

struct wait_graph {
	struct vector parents; /* by vertex number; vertex 0 is the start */
	struct map numbers;
};

enum wait_link {
	LINK_NEW,    /* the vertex has the next number */
	LINK_KNOWN,  /* or there is no memory for it */
	LINK_CLOSES, /* it is the start: the path to `from` is a shortest cycle */
};

bool wait_graph_begin(struct wait_graph *graph, uint64_t start);
enum wait_link wait_graph_link(struct wait_graph *graph, uint32_t from, uint64_t to);

static inline uint32_t wait_graph_size(const struct wait_graph *graph)
{
	return (uint32_t)graph->parents.count;
}

/* Turns the path to `last` around, so that wait_graph_next leads from vertex 0 along it and back to
 * vertex 0. Returns its length. */
uint32_t wait_graph_trace(struct wait_graph *graph, uint32_t last);

static inline uint32_t wait_graph_next(const struct wait_graph *graph, uint32_t vertex)
{
	return ((const uint32_t *)graph->parents.items)[vertex];
}
