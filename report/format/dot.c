/* One Graphviz graph, with a cluster for each finding and one for the lock hierarchy. */
#include "report/format/writers.h"

#include "report/format/fields.h"
#include "report/format/graph.h"
#include "report/format/summary.h"

#define CYCLE_STYLE ", color=\"#c62828\", penwidth=2"

enum { LABEL_MOST = 160 };

/* In a label, a backslash starts an escape such as \N, and an ampersand starts an entity. */
static void write_label(FILE *out, struct pool *pool, const char *first, const char *second)
{
	const char *lines[] = {first, second};
	fputs("label=\"", out);
	for (size_t i = 0; i < 2; i++) {
		if (i == 1 && *first && *second)
			fputs("\\n", out);
		const char *at = backslashed(pool, shortened(pool, lines[i], LABEL_MOST), "\\\"");
		for (; *at; at++)
			if (*at == '&')
				fputs("&amp;", out);
			else
				fputc(*at, out);
	}
	fputc('"', out);
}

static void write_graph(FILE *out, struct pool *pool, const char *id, const struct graph *graph)
{
	for (size_t i = 0; i < graph->node_count; i++) {
		const struct node *node = &graph->nodes[i];
		/* Graphviz joins the parts of a cluster that is opened more than once. */
		if (node->process) {
			fprintf(out, "\t\tsubgraph cluster_%s_process%zu { style=rounded; ", id,
				node->process_number);
			write_label(out, pool, node->process, "");
			fputs(";\n", out);
		}
		fprintf(out, "\t\t%s_%zu [", id, i);
		write_label(out, pool, node->type, node->name);
		fprintf(out, "%s%s];\n", node->is_thread ? ", shape=ellipse" : "",
			node->in_cycle ? CYCLE_STYLE : "");
		if (node->process)
			fputs("\t\t}\n", out);
	}
	for (const struct edge *e = graph->edges; e < graph->edges + graph->edge_count; e++) {
		fprintf(out, "\t\t%s_%zu -> %s_%zu [", id, e->from, id, e->to);
		write_label(out, pool,
			    e->step ? pool_text(pool, "%zu. %s", e->step, e->caption) : e->caption,
			    "");
		fprintf(out, "%s];\n", e->in_cycle ? CYCLE_STYLE : "");
	}
}

static void write_cluster(FILE *out, struct pool *pool, const struct finding *finding,
			  const char *id)
{
	struct graph graph = graph_of_finding(pool, finding);
	const char *outcome = finding_outcome(pool, finding);
	fprintf(out, "\tsubgraph cluster_%s {\n\t\t", id);
	write_label(out, pool,
		    pool_text(pool, "%s: %s%s%s", severity_name(finding->severity), finding->title,
			      *outcome ? ", " : "", outcome),
		    finding_gist(pool, finding));
	fputs(";\n", out);
	write_graph(out, pool, id, &graph);
	/* Graphviz drops a cluster that has no node. */
	if (graph.node_count == 0) {
		fprintf(out, "\t\t%s [shape=plaintext, ", id);
		write_label(out, pool, finding->step_count ? finding->steps[0].text : "", "");
		fputs("];\n", out);
	}
	if (finding->deadlock)
		write_cluster(out, pool, finding->deadlock, pool_text(pool, "%s_deadlock", id));
	fputs("\t}\n", out);
}

static void write_finding(FILE *out, const json_t *record, size_t number)
{
	struct pool pool = {0};
	struct finding finding = finding_read(&pool, record);
	write_cluster(out, &pool, &finding, pool_text(&pool, "finding%zu", number));
	pool_free(&pool);
}

void dot_write(FILE *out, const json_t *results, const struct format_style *style)
{
	(void)style;
	struct pool pool = {0};
	fputs("digraph lockloop {\n\t", out);
	write_label(out, &pool, pool_text(&pool, "lockloop: %s", summary_text(&pool, results)), "");
	fputs(";\n\tgraph [rankdir=LR, labelloc=t, fontname=\"sans-serif\", color=gray];\n"
	      "\tnode [shape=box, fontname=\"sans-serif\", fontsize=11];\n"
	      "\tedge [fontname=\"sans-serif\", fontsize=10];\n",
	      out);

	const json_t *findings = json_object_get(results, "findings");
	for (size_t i = 0; i < json_array_size(findings); i++)
		write_finding(out, json_array_get(findings, i), i + 1);

	struct graph hierarchy = graph_of_order(&pool, json_object_get(results, "order"));
	if (hierarchy.node_count) {
		fputs("\tsubgraph cluster_hierarchy {\n\t\t", out);
		write_label(out, &pool, "lock hierarchy",
			    "an arrow leads from a held lock to one taken under it");
		fputs(";\n", out);
		write_graph(out, &pool, "lock", &hierarchy);
		fputs("\t}\n", out);
	}
	fputs("}\n", out);
	pool_free(&pool);
}
