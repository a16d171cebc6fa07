/* Changes the edges that lead to a vertex, while its sequence is odd. order_graph.h reads them. */
#pragma once

#include "preload/graph/order_graph.h"

/* For one more edge. False if there is no memory. */
bool in_edges_make_room(struct vertex *vertex);
/* Replaces the edge from the same vertex, or else there must be room. */
void in_edges_set(struct vertex *vertex, struct in_edge edge);
void in_edges_remove(struct vertex *vertex, uint32_t from);
void in_edges_free(struct vertex *vertex);
