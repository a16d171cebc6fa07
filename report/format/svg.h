/* Pictures of graphs, as SVG inside the HTML page. Their colours come from its style sheet. */
#pragma once

#include "report/format/graph.h"

#include <stdio.h>

enum { NODE_WIDTH = 176, NODE_HEIGHT = 46, SVG_MARGIN = 8 };

struct point {
	int x, y;
};

struct canvas {
	FILE *out;
	struct pool *pool;
};

/* Draws the graph as a loop if it is one cycle and nothing else. Otherwise returns false. */
bool svg_draw_ring(const struct canvas *canvas, const struct graph *graph, const char *title);
/* Draws any graph from left to right. Takes time and room of the order of nodes times edges. */
void svg_draw_layers(const struct canvas *canvas, const struct graph *graph, const char *title);
/* The arrowheads that all pictures of a page share. */
void svg_write_definitions(FILE *out);

/* The parts of a picture. */

void svg_open(const struct canvas *canvas, struct point size, const char *title);
void svg_node(const struct canvas *canvas, const struct node *node, struct point centre);
/* Between these two the caller writes path data. If `reversed`, the path starts at the head. */
void svg_edge_open(const struct canvas *canvas, const struct edge *edge, bool reversed);
void svg_edge_close(const struct canvas *canvas, const struct graph *graph,
		    const struct edge *edge);

enum side { SIDE_ABOVE, SIDE_BELOW, SIDE_LEFT, SIDE_RIGHT };

/* The step's number at `at`, with the caption on one side. Nothing for an edge of no step. */
void svg_edge_label(const struct canvas *canvas, const struct edge *edge, struct point at,
		    enum side side);
/* An edge from a node to itself, which rises SELF_LOOP_HEIGHT above it with its label. */
enum { SELF_LOOP_HEIGHT = 56 };
void svg_self_loop(const struct canvas *canvas, const struct graph *graph, const struct edge *edge,
		   struct point centre);
