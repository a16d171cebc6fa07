/* A layered drawing in the manner of Sugiyama. Each node stands to the right of those that lead to
 * it. An edge gets a slot of its own in every column that it crosses, so it runs behind no node. */
#include "report/format/svg.h"

#include <stdint.h>
#include <stdlib.h>

enum { NODE_ROOM = NODE_HEIGHT + 18, PASSAGE_ROOM = 14, LABEL_ROOM = 40 };
enum { SWEEPS = 5, RETURN_OFFSET = 14 };

/* Slot i is node i; the slots after the nodes are passages of edges. */
struct slot {
	size_t column;
	int room, headroom; /* its height, and how much more a self-loop needs above it */
	int y;
	int pull, pullers; /* the sum and count of the y of its neighbours on one side */
};

/* An edge from left to right, whichever way it points. */
struct route {
	size_t left, right, first_passage, length;
};

struct layout {
	const struct canvas *canvas;
	const struct graph *graph;
	struct route *routes;
	struct slot *slots;
	struct slot **sorted; /* by column */
	size_t slot_count, columns;
	int gap, label_room, height;
};

static void assign_columns(struct layout *layout, size_t *columns)
{
	const struct graph *graph = layout->graph;
	for (size_t i = 0; i < graph->edge_count; i++) {
		const struct edge *e = &graph->edges[i];
		bool forward = graph->nodes[e->from].position <= graph->nodes[e->to].position;
		layout->routes[i] = (struct route){.left = forward ? e->from : e->to,
						   .right = forward ? e->to : e->from};
	}
	for (size_t position = 0; position < graph->node_count; position++)
		for (struct route *r = layout->routes; r < layout->routes + graph->edge_count; r++)
			if (graph->nodes[r->left].position == position && r->left != r->right &&
			    columns[r->right] <= columns[r->left])
				columns[r->right] = columns[r->left] + 1;
}

/* Moves each node up to the nearest one that it leads to, where that shortens edges overall. */
static void tighten_columns(const struct layout *layout, size_t *columns)
{
	const struct graph *graph = layout->graph;
	const struct route *end = layout->routes + graph->edge_count;
	for (size_t position = graph->node_count; position-- > 0;) {
		size_t node = 0, nearest = SIZE_MAX, entering = 0, leaving = 0;
		while (graph->nodes[node].position != position)
			node++;
		for (const struct route *r = layout->routes; r < end; r++) {
			entering += r->right == node;
			leaving += r->left == node;
			if (r->left == node && r->right != node && columns[r->right] < nearest)
				nearest = columns[r->right];
		}
		if (leaving > entering)
			columns[node] = nearest - 1;
	}
}

/* The slot that is `index` columns along the route. */
static struct slot *slot_on(const struct layout *layout, const struct route *route, size_t index)
{
	if (index == 0 || index == route->length)
		return &layout->slots[index ? route->right : route->left];
	return &layout->slots[route->first_passage + index - 1];
}

static void make_slots(struct layout *layout, const size_t *columns)
{
	const struct graph *graph = layout->graph;
	struct route *end = layout->routes + graph->edge_count;
	layout->slot_count = graph->node_count;
	for (struct route *r = layout->routes; r < end; r++) {
		r->length = columns[r->right] - columns[r->left];
		r->first_passage = layout->slot_count;
		layout->slot_count += r->length ? r->length - 1 : 0;
	}
	layout->slots = pool_array(layout->canvas->pool, layout->slot_count, sizeof(struct slot));
	for (size_t i = 0; i < graph->node_count; i++) {
		layout->slots[i] =
			(struct slot){.column = columns[i], .room = NODE_ROOM + layout->label_room};
		if (columns[i] >= layout->columns)
			layout->columns = columns[i] + 1;
	}
	for (struct route *r = layout->routes; r < end; r++) {
		if (r->length == 0)
			layout->slots[r->left].headroom = SELF_LOOP_HEIGHT;
		for (size_t i = 1; i < r->length; i++)
			*slot_on(layout, r, i) =
				(struct slot){.column = columns[r->left] + i,
					      .room = PASSAGE_ROOM + layout->label_room};
	}
	layout->sorted = pool_array(layout->canvas->pool, layout->slot_count, sizeof(void *));
}

static int wanted_y(const struct slot *slot)
{
	return slot->pullers ? slot->pull / slot->pullers : slot->y;
}

static int by_wanted_y(const void *left, const void *right)
{
	const struct slot *a = *(struct slot *const *)left, *b = *(struct slot *const *)right;
	if (wanted_y(a) != wanted_y(b))
		return wanted_y(a) - wanted_y(b);
	return (a > b) - (a < b);
}

static void pull_towards(struct layout *layout, size_t column, bool from_left)
{
	for (struct route *r = layout->routes; r < layout->routes + layout->graph->edge_count;
	     r++) {
		size_t index = column - layout->slots[r->left].column;
		if (index > r->length || index == (from_left ? 0 : r->length))
			continue;
		struct slot *slot = slot_on(layout, r, index);
		slot->pull += slot_on(layout, r, from_left ? index - 1 : index + 1)->y;
		slot->pullers++;
	}
}

static int distance(const struct slot *upper, const struct slot *lower)
{
	return upper->room / 2 + lower->headroom + lower->room / 2;
}

/* Moves the sorted slots apart, evenly about where they want to be, and into the picture. */
static void spread(struct layout *layout, size_t count)
{
	struct slot **slots = layout->sorted;
	int pushed = 0;
	for (size_t i = 0; i < count; i++) {
		int wanted = wanted_y(slots[i]);
		int highest = i ? slots[i - 1]->y + distance(slots[i - 1], slots[i]) : wanted;
		slots[i]->y = wanted < highest ? highest : wanted;
		pushed += slots[i]->y - wanted;
	}
	int top = SVG_MARGIN, bottom = layout->height - SVG_MARGIN;
	for (size_t i = 0; i < count; i++) {
		int y = slots[i]->y - pushed / (int)count;
		int highest = top + slots[i]->headroom + slots[i]->room / 2;
		slots[i]->y = y < highest ? highest : y;
		top = slots[i]->y + slots[i]->room / 2;
	}
	for (size_t i = count; i-- > 0;) {
		if (slots[i]->y > bottom - slots[i]->room / 2)
			slots[i]->y = bottom - slots[i]->room / 2;
		bottom = slots[i]->y - slots[i]->room / 2 - slots[i]->headroom;
	}
}

/* Puts a column's slots as near to their neighbours on one side as they fit. */
static void arrange_column(struct layout *layout, size_t column, bool from_left)
{
	size_t count = 0;
	for (struct slot *s = layout->slots; s < layout->slots + layout->slot_count; s++)
		if (s->column == column) {
			s->pull = s->pullers = 0;
			layout->sorted[count++] = s;
		}
	pull_towards(layout, column, from_left);
	qsort(layout->sorted, count, sizeof(void *), by_wanted_y);

	spread(layout, count);
}

/* The picture is only as high as its fullest column needs. */
static int height_needed(const struct layout *layout)
{
	int most = 0, *heights = pool_array(layout->canvas->pool, layout->columns, sizeof *heights);
	for (struct slot *s = layout->slots; s < layout->slots + layout->slot_count; s++)
		if ((heights[s->column] += s->room + s->headroom) > most)
			most = heights[s->column];
	return most + 2 * SVG_MARGIN;
}

static void arrange(struct layout *layout)
{
	layout->height = height_needed(layout);
	for (size_t i = 0; i < layout->slot_count; i++)
		layout->slots[i].y = layout->height / 2;
	for (int sweep = 0; sweep < SWEEPS; sweep++)
		for (size_t i = 0; i < layout->columns; i++)
			arrange_column(layout, sweep % 2 ? layout->columns - 1 - i : i,
				       sweep % 2 == 0);
}

static struct point centre_of(const struct layout *layout, const struct slot *slot)
{
	int left = SVG_MARGIN + (int)slot->column * (NODE_WIDTH + layout->gap);
	return (struct point){left + NODE_WIDTH / 2, slot->y};
}

static void draw_edge(const struct layout *layout, const struct edge *edge,
		      const struct route *route)
{
	const struct canvas *canvas = layout->canvas;
	struct point at = centre_of(layout, slot_on(layout, route, 0)), label = at;
	if (route->length == 0) {
		svg_self_loop(canvas, layout->graph, edge, at);
		return;
	}
	/* An edge that leads back runs lower, so that two between the same nodes stay apart. */
	bool reversed = route->left != edge->from;
	int offset = reversed ? RETURN_OFFSET : 0;
	at = (struct point){at.x + NODE_WIDTH / 2, at.y + offset};
	svg_edge_open(canvas, edge, reversed);
	fprintf(canvas->out, "M%d %d", at.x, at.y);
	for (size_t i = 1; i <= route->length; i++) {
		int y = slot_on(layout, route, i)->y + (i == route->length ? offset : 0);
		int middle = at.x + layout->gap / 2;
		fprintf(canvas->out, "C%d %d %d %d %d %d", middle, at.y, middle, y,
			at.x + layout->gap, y);
		if (i < route->length)
			fprintf(canvas->out, "h%d", NODE_WIDTH);
		if (i == (reversed ? route->length : 1))
			label = (struct point){middle, (at.y + y + offset) / 2};
		at = (struct point){at.x + layout->gap + NODE_WIDTH, y};
	}
	svg_edge_close(canvas, layout->graph, edge);
	svg_edge_label(canvas, edge, label, reversed ? SIDE_BELOW : SIDE_ABOVE);
}

void svg_draw_layers(const struct canvas *canvas, const struct graph *graph, const char *title)
{
	if (graph->node_count == 0)
		return;
	bool labelled = graph->edge_count && graph->edges->step;
	struct layout layout = {
		.canvas = canvas,
		.graph = graph,
		.routes = pool_array(canvas->pool, graph->edge_count, sizeof(struct route)),
		.gap = labelled ? 128 : 72,
		.label_room = labelled ? LABEL_ROOM : 0,
	};
	size_t *columns = pool_array(canvas->pool, graph->node_count, sizeof *columns);
	assign_columns(&layout, columns);
	tighten_columns(&layout, columns);
	make_slots(&layout, columns);
	arrange(&layout);

	int width = (int)layout.columns * (NODE_WIDTH + layout.gap) - layout.gap + 2 * SVG_MARGIN;
	svg_open(canvas, (struct point){width, layout.height}, title);
	for (size_t i = 0; i < graph->edge_count; i++)
		draw_edge(&layout, &graph->edges[i], &layout.routes[i]);
	for (size_t i = 0; i < graph->node_count; i++)
		svg_node(canvas, &graph->nodes[i], centre_of(&layout, &layout.slots[i]));
	fputs("</svg>\n", canvas->out);
}
