#include "report/format/svg.h"

#include "report/format/escape.h"

#include <string.h>

/* In characters. The fonts are monospaced, so these fit a node and the gap between two. */
enum { NAME_FITS = 21, TYPE_FITS = 24, CAPTION_FITS = 17 };
enum { PROCESS_COLORS = 8 }; /* as many as report.css has */

void svg_write_definitions(FILE *out)
{
	static const char *const ids[] = {"arrow", "cycle-arrow"};
	fputs("<svg class=\"definitions\" aria-hidden=\"true\"><defs>", out);
	for (size_t i = 0; i < 2; i++)
		markup(out,
		       "<marker id=\"%s\" viewBox=\"0 0 10 10\" refX=\"9\" refY=\"5\""
		       " markerUnits=\"userSpaceOnUse\" markerWidth=\"11\" markerHeight=\"11\""
		       " orient=\"auto-start-reverse\"><path d=\"M0 0L10 5L0 10z\"/></marker>",
		       ids[i]);
	fputs("</defs></svg>\n", out);
}

void svg_open(const struct canvas *canvas, struct point size, const char *title)
{
	/* A picture shrinks to fit the page while it stays legible, and scrolls after that. */
	markup(canvas->out,
	       "<svg role=\"img\" aria-label=\"%s\" width=\"%d\" height=\"%d\""
	       " viewBox=\"0 0 %d %d\" style=\"min-width:%dpx\">\n",
	       title, size.x, size.y, size.x, size.y, size.x * 2 / 3);
}

/* In a picture of several processes, a thread's box names its process and takes that one's colour.
 */
void svg_node(const struct canvas *canvas, const struct node *node, struct point centre)
{
	struct pool *pool = canvas->pool;
	const char *type = node->type, *name = node->name, *tint = "";
	if (node->process) {
		/* The box names the process already, so " of PROCESS" after the thread's name goes.
		 */
		const char *quote = strrchr(name, '"'), *of = strstr(quote ? quote : name, " of ");
		type = node->process;
		name = pool_text(pool, "%.*s", (int)(of ? (size_t)(of - name) : strlen(name)),
				 name);
		if (character_count(name) + strlen("thread ") <= NAME_FITS)
			name = pool_text(pool, "thread %s", name);
		tint = pool_text(pool, " process-%zu", node->process_number % PROCESS_COLORS);
	}
	markup(canvas->out,
	       "<g class=\"node%s%s%s\" transform=\"translate(%d %d)\"><title>%s %s</title>"
	       "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" rx=\"%d\"/>"
	       "<text class=\"type\" y=\"-5\">%s</text><text y=\"13\">%s</text></g>\n",
	       node->is_thread ? " thread" : "", node->in_cycle ? " cycle" : "", tint, centre.x,
	       centre.y, node->type, node->name, -NODE_WIDTH / 2, -NODE_HEIGHT / 2, NODE_WIDTH,
	       NODE_HEIGHT, node->is_thread ? NODE_HEIGHT / 2 : 5, shortened(pool, type, TYPE_FITS),
	       shortened(pool, name, NAME_FITS));
}

void svg_edge_open(const struct canvas *canvas, const struct edge *edge, bool reversed)
{
	markup(canvas->out, "<path class=\"edge%s\" marker-%s=\"url(#%sarrow)\" d=\"",
	       edge->in_cycle ? " cycle" : "", reversed ? "start" : "end",
	       edge->in_cycle ? "cycle-" : "");
}

void svg_edge_close(const struct canvas *canvas, const struct graph *graph, const struct edge *edge)
{
	markup(canvas->out, "\"><title>%s &#8594; %s%s%s</title></path>\n",
	       graph->nodes[edge->from].name, graph->nodes[edge->to].name,
	       *edge->caption ? ": " : "", edge->caption);
}

void svg_edge_label(const struct canvas *canvas, const struct edge *edge, struct point at,
		    enum side side)
{
	static const struct {
		struct point offset;
		const char *anchor;
	} sides[] = {
		[SIDE_ABOVE] = {{0, -16}, "middle"},
		[SIDE_BELOW] = {{0, 24}, "middle"},
		[SIDE_LEFT] = {{-16, 4}, "end"},
		[SIDE_RIGHT] = {{16, 4}, "start"},
	};
	if (edge->step == 0)
		return;
	markup(canvas->out,
	       "<g class=\"label\" transform=\"translate(%d %d)\"><circle r=\"10\"/>"
	       "<text class=\"number\" y=\"4\">%zu</text>"
	       "<text class=\"caption\" x=\"%d\" y=\"%d\" text-anchor=\"%s\">%s</text></g>\n",
	       at.x, at.y, edge->step, sides[side].offset.x, sides[side].offset.y,
	       sides[side].anchor, shortened(canvas->pool, edge->caption, CAPTION_FITS));
}

void svg_self_loop(const struct canvas *canvas, const struct graph *graph, const struct edge *edge,
		   struct point centre)
{
	int top = centre.y - NODE_HEIGHT / 2;
	svg_edge_open(canvas, edge, false);
	fprintf(canvas->out, "M%d %dc0 -36 80 -36 80 0", centre.x - 40, top);
	svg_edge_close(canvas, graph, edge);
	svg_edge_label(canvas, edge, (struct point){centre.x, top - 27}, SIDE_ABOVE);
}
