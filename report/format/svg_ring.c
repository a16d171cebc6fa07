/* A cycle, drawn clockwise in two rows. A long one snakes down the page and returns by the edge. */
#include "report/format/svg.h"

#include <stdlib.h>

enum {
	COLUMNS_MOST = 4,
	DRAWN_MOST = 64,
	COLUMN_PITCH = NODE_WIDTH + 128,
	ROW_PITCH = NODE_HEIGHT + 54,
	LANE = 28,  /* beside and below a long cycle, for the edge that closes it */
	APART = 12, /* from the middle to each edge of a cycle of two */
};

struct ring {
	const struct canvas *canvas;
	const struct graph *graph;
	struct edge *edges; /* in order; node i of the picture is edges[i].from */
	int count, columns, rows;
	struct point origin;
};

/* The edges in the order of the cycle, or NULL if the graph is not just one cycle. */
static struct edge *edges_in_order(struct pool *pool, const struct graph *graph)
{
	if (graph->edge_count == 0 || graph->edge_count != graph->node_count)
		return NULL;
	size_t *leaving = pool_array(pool, graph->node_count, sizeof *leaving);
	for (size_t i = 0; i < graph->edge_count; i++)
		leaving[graph->edges[i].from] = i + 1;

	struct edge *edges = pool_array(pool, graph->edge_count, sizeof *edges);
	size_t node = 0;
	for (size_t i = 0; i < graph->edge_count; i++) {
		if (!leaving[node])
			return NULL;
		edges[i] = graph->edges[leaving[node] - 1];
		leaving[node] = 0;
		node = edges[i].to;
	}
	return node == 0 ? edges : NULL;
}

static struct point centre_of(const struct ring *ring, int index)
{
	int row = index / ring->columns, column = index % ring->columns;
	if (row % 2)
		column = ring->columns - 1 - column;
	/* A short second row is centred under the first. */
	int shift = ring->rows == 2 && row == 1 && ring->count % 2 ? COLUMN_PITCH / 2 : 0;
	return (struct point){ring->origin.x + column * COLUMN_PITCH - shift,
			      ring->origin.y + row * ROW_PITCH};
}

static void draw_line(const struct ring *ring, const struct edge *edge, struct point from,
		      struct point to, enum side side)
{
	svg_edge_open(ring->canvas, edge, false);
	fprintf(ring->canvas->out, "M%d %dL%d %d", from.x, from.y, to.x, to.y);
	svg_edge_close(ring->canvas, ring->graph, edge);
	svg_edge_label(ring->canvas, edge, (struct point){(from.x + to.x) / 2, (from.y + to.y) / 2},
		       side);
}

static void draw_across(const struct ring *ring, const struct edge *edge, struct point from,
			struct point to)
{
	int direction = to.x > from.x ? 1 : -1;
	int y = from.y - (ring->count == 2 ? direction * APART : 0);
	int reach = NODE_WIDTH / 2;
	draw_line(ring, edge, (struct point){from.x + direction * reach, y},
		  (struct point){to.x - direction * reach, y},
		  ring->rows <= 2 && direction < 0 ? SIDE_BELOW : SIDE_ABOVE);
}

static void draw_between_rows(const struct ring *ring, const struct edge *edge, struct point from,
			      struct point to)
{
	int down = to.y > from.y ? NODE_HEIGHT / 2 : -NODE_HEIGHT / 2, lean = (to.x - from.x) / 4;
	bool on_left = from.x + to.x < 2 * ring->origin.x + (ring->columns - 1) * COLUMN_PITCH;
	/* Captions face inwards beside upright edges, where there is room, else outwards. */
	draw_line(ring, edge, (struct point){from.x + lean, from.y + down},
		  (struct point){to.x - lean, to.y - down},
		  on_left == (lean == 0) ? SIDE_RIGHT : SIDE_LEFT);
}

static void draw_return(const struct ring *ring, const struct edge *edge, struct point from,
			struct point to)
{
	int bottom = from.y + NODE_HEIGHT / 2 + LANE;
	svg_edge_open(ring->canvas, edge, false);
	fprintf(ring->canvas->out, "M%d %dV%dH%dV%dH%d", from.x, from.y + NODE_HEIGHT / 2, bottom,
		SVG_MARGIN, to.y, to.x - NODE_WIDTH / 2);
	svg_edge_close(ring->canvas, ring->graph, edge);
	svg_edge_label(ring->canvas, edge, (struct point){from.x - NODE_WIDTH / 4, bottom},
		       SIDE_BELOW);
}

static void draw_edge(const struct ring *ring, int index)
{
	const struct edge *edge = &ring->edges[index];
	struct point from = centre_of(ring, index), to = centre_of(ring, (index + 1) % ring->count);
	if (ring->count == 1)
		svg_self_loop(ring->canvas, ring->graph, edge, from);
	else if (from.y == to.y)
		draw_across(ring, edge, from, to);
	else if (abs(from.y - to.y) == ROW_PITCH)
		draw_between_rows(ring, edge, from, to);
	else
		draw_return(ring, edge, from, to);
}

/* Sets the shape of the grid, and returns the size of the picture. */
static struct point lay_out(struct ring *ring)
{
	ring->columns = ring->count <= 2 ? ring->count : (ring->count + 1) / 2;
	if (ring->columns > COLUMNS_MOST)
		ring->columns = COLUMNS_MOST;
	ring->rows = (ring->count + ring->columns - 1) / ring->columns;

	int left = SVG_MARGIN + (ring->rows > 2 ? LANE : 0);
	int top = SVG_MARGIN + (ring->count == 1 ? SELF_LOOP_HEIGHT : ring->count == 2 ? APART : 0);
	int bottom = SVG_MARGIN + (ring->rows > 2 ? 2 * LANE : ring->count == 2 ? APART : 0);
	ring->origin = (struct point){left + NODE_WIDTH / 2, top + NODE_HEIGHT / 2};
	return (struct point){left + (ring->columns - 1) * COLUMN_PITCH + NODE_WIDTH + SVG_MARGIN,
			      top + (ring->rows - 1) * ROW_PITCH + NODE_HEIGHT + bottom};
}

bool svg_draw_ring(const struct canvas *canvas, const struct graph *graph, const char *title)
{
	struct ring ring = {canvas, graph, .edges = edges_in_order(canvas->pool, graph)};
	if (!ring.edges)
		return false;

	/* The last box of a very long cycle stands for all that is left of it. */
	bool cut = graph->edge_count > DRAWN_MOST;
	ring.count = cut ? DRAWN_MOST : (int)graph->edge_count;
	ring.edges[ring.count - 1] = ring.edges[graph->edge_count - 1];
	struct node rest = {
		.type = "not drawn",
		.name = pool_text(canvas->pool, "%zu more",
				  graph->node_count + 1 - (size_t)ring.count),
	};

	svg_open(canvas, lay_out(&ring), title);
	for (int i = 0; i < ring.count; i++)
		draw_edge(&ring, i);
	for (int i = 0; i < ring.count; i++)
		svg_node(canvas,
			 cut && i == ring.count - 1 ? &rest : &graph->nodes[ring.edges[i].from],
			 centre_of(&ring, i));
	fputs("</svg>\n", canvas->out);
	return true;
}
