#include "report/format/html.h"

#include "report/format/fields.h"
#include "report/format/svg.h"

enum { NODES_MOST = 80, EDGES_MOST = 240, ROWS_MOST = 500 };

static void draw_reduced(struct page *page, const struct graph *graph, const char *title,
			 const char **omissions)
{
	size_t shown;
	struct graph part = graph_reduced(page->pool, graph, NODES_MOST, EDGES_MOST, &shown);
	svg_draw_layers(&(struct canvas){page->out, page->pool}, &part, title);

	const char *alike = "", *nodes = "", *edges = "";
	if (shown > part.node_count)
		alike = " Those with the same arrows share a box.";
	if (shown < graph->node_count)
		nodes = pool_text(page->pool,
				  " %zu of %zu are left out; cycles, named locks and the best "
				  "connected come first.",
				  graph->node_count - shown, graph->node_count);
	if (part.edge_count == EDGES_MOST && graph->edge_count > EDGES_MOST)
		edges = pool_text(page->pool, " No more than %d arrows are drawn.", EDGES_MOST);
	*omissions = pool_text(page->pool, "%s%s%s%s", alike, nodes, edges,
			       *nodes || *edges ? " The dot format has them all." : "");
}

void html_write_picture(struct page *page, const struct graph *graph, const char *title,
			const char *legend)
{
	if (graph->edge_count == 0)
		return;
	const char *omissions = "";
	/* Focusable, so that the keyboard can scroll a wide picture. */
	fputs("<figure><div class=\"scroll\" tabindex=\"0\">", page->out);
	if (!svg_draw_ring(&(struct canvas){page->out, page->pool}, graph, title))
		draw_reduced(page, graph, title, &omissions);
	markup(page->out, "</div><figcaption>%s%s</figcaption></figure>\n", legend, omissions);
}

static void write_end(struct page *page, const struct node *lock, const json_t *frames)
{
	struct stack stack = stack_read(page->pool, frames, "");
	markup(page->out, "<td>%s <b>%s</b></td><td><code>%s</code></td>", lock->type, lock->name,
	       frame_text(page->pool, stack_site(&stack)));
}

/* Returns the count of rows so far. */
static size_t write_rows(struct page *page, const struct graph *graph, bool in_cycle, size_t rows)
{
	for (size_t i = 0; i < graph->edge_count && rows < ROWS_MOST; i++) {
		const struct edge *edge = &graph->edges[i];
		if (edge->in_cycle != in_cycle)
			continue;
		fputs("<tr>", page->out);
		write_end(page, &graph->nodes[edge->from],
			  json_object_get(edge->record, "held_frames"));
		write_end(page, &graph->nodes[edge->to], json_object_get(edge->record, "frames"));
		markup(page->out, "<td class=\"cycle\">%s</td></tr>\n", in_cycle ? "yes" : "");
		rows++;
	}
	return rows;
}

void html_write_hierarchy(struct page *page, const json_t *order)
{
	struct graph graph = graph_of_order(page->pool, order);
	if (graph.edge_count == 0)
		return;
	markup(page->out,
	       "<section id=\"hierarchy\"><h2>Lock hierarchy <small>%zu lock%s, %zu order%s</small>"
	       "</h2><div class=\"card\">\n",
	       graph.node_count, plural(graph.node_count), graph.edge_count,
	       plural(graph.edge_count));
	html_write_picture(page, &graph, "The lock hierarchy, also listed below",
			   "An arrow leads from a held lock to one taken under it. "
			   "Cycles are bold and red.");

	fputs("<details class=\"more\"><summary>Where each order was set", page->out);
	if (graph.edge_count > ROWS_MOST)
		markup(page->out, " (%d of %zu)", ROWS_MOST, graph.edge_count);
	fputs("</summary><div class=\"scroll\" tabindex=\"0\"><table><thead><tr><th>held</th>"
	      "<th>since</th><th>then taken</th><th>at</th><th>in a "
	      "cycle</th></tr></thead><tbody>\n",
	      page->out);
	write_rows(page, &graph, false, write_rows(page, &graph, true, 0));
	fputs("</tbody></table></div></details></div></section>\n", page->out);
}
