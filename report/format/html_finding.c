#include "report/format/html.h"

#include "report/base/kinds.h"
#include "report/format/fields.h"

/* Later findings start closed, and so do the later steps of a long one. */
enum { OPEN_FINDINGS = 5, OPEN_STEPS = 6 };

static void write_heading(struct page *page, const struct finding *finding)
{
	const char *frequency = finding_frequency(page->pool, finding);
	markup(page->out, "<summary><span class=\"badge\">%s</span> <h3>%s</h3>",
	       severity_name(finding->severity), finding->title);
	if (finding->known)
		fputs(" <span class=\"badge known\">known</span>", page->out);
	if (finding->confirmation != NOT_TRIED)
		markup(page->out, " <span class=\"badge %s\">%s</span>",
		       finding->confirmation == REPRODUCED ? "reproduced" : "known",
		       finding_outcome(page->pool, finding));
	markup(page->out, "<span class=\"facts\"><span>%s</span> ", finding->kind);
	if (finding->site)
		markup(page->out, "<code>%s</code> ",
		       shortened(page->pool, frame_text(page->pool, finding->site), 120));
	if (*finding->process)
		markup(page->out, "<span>%s</span> ", finding->process);
	if (*frequency)
		markup(page->out, "<span>%s</span>", frequency);
	fputs("</span></summary>\n", page->out);
}

static const char *legend_of(const struct finding *finding)
{
	for (size_t i = 0; i < finding->step_count; i++)
		if (finding->steps[i].relation == RELATION_ORDER)
			return "An arrow leads from a held lock to one taken under it. "
			       "Numbers are the steps below.";
	return finding->party_processes
		       ? "Threads of one process share a colour. Numbers are the steps below."
		       : "Numbers are the steps below.";
}

static void write_step(struct page *page, const struct step *step, size_t number)
{
	markup(page->out,
	       "<div class=\"step\"><h4><span class=\"number\">%zu</span> <span>%s</span></h4>\n",
	       number, or_else(step->text, "step"));
	if (step->same_as)
		markup(page->out,
		       "<details class=\"more\"><summary>At the same places as step %zu</summary>",
		       step->same_as);
	fputs("<div class=\"columns\">\n", page->out);
	for (size_t i = 0; i < step->stack_count; i++)
		html_write_stack(page, &step->stacks[i]);
	fputs(step->same_as ? "</div></details>\n" : "</div>\n", page->out);
	if (*step->loop)
		markup(page->out,
		       "<details class=\"more raw\"><summary>Addresses</summary><p "
		       "class=\"loop\">%s</p></details>\n",
		       step->loop);
	fputs("</div>\n", page->out);
}

static void write_step_range(struct page *page, const struct finding *finding, size_t first,
			     size_t end)
{
	fputs("<div class=\"columns\">\n", page->out);
	for (size_t i = first; i < end; i++)
		write_step(page, &finding->steps[i], i + 1);
	fputs("</div>\n", page->out);
}

static void write_steps(struct page *page, const struct finding *finding)
{
	size_t count = finding->step_count, open = count > OPEN_STEPS + 1 ? OPEN_STEPS : count;
	write_step_range(page, finding, 0, open);
	if (open < count) {
		markup(page->out, "<details class=\"more\"><summary>Steps %zu to %zu</summary>\n",
		       open + 1, count);
		write_step_range(page, finding, open, count);
		fputs("</details>\n", page->out);
	}
	if (finding->omitted_steps)
		markup(page->out, "<p>And %zu more step%s, not recorded.</p>\n",
		       finding->omitted_steps, plural(finding->omitted_steps));
}

static void write_origins(struct page *page, const struct finding *finding)
{
	size_t written = 0;
	for (size_t i = 0; i < finding->party_count; i++) {
		const struct stack *created = &finding->parties[i].created;
		if (created->count == 0)
			continue;
		if (written++ == 0)
			fputs("<details class=\"more\"><summary>Where threads and locks were "
			      "created</summary>"
			      "<div class=\"columns\">\n",
			      page->out);
		html_write_stack(page, created);
	}
	if (written)
		fputs("</div></details>\n", page->out);
}

static void write_explanation(struct page *page, const struct finding *finding)
{
	const struct kind *kind = kind_named(finding->kind);
	const char *advice = or_else(finding->advice, kind ? kind->remedy : "");
	for (size_t i = 0; i < finding->remark_count; i++)
		markup(page->out, "<p class=\"remark\">%s</p>\n", finding->remarks[i]);
	if (*advice)
		markup(page->out, "<p class=\"advice\"><strong>Advice:</strong> %s</p>\n", advice);
}

static void write_account(struct page *page, const struct finding *finding)
{
	struct graph graph = graph_of_finding(page->pool, finding);
	html_write_picture(page, &graph, finding->title, legend_of(finding));
	write_steps(page, finding);
	write_explanation(page, finding);
	write_origins(page, finding);
}

static void write_outcome(struct page *page, const struct finding *finding)
{
	if (!finding->deadlock)
		return;
	markup(page->out, "<div class=\"proof\"><h4>Reproduced as a %s</h4>\n",
	       finding_headline(page->pool, finding->deadlock));
	write_account(page, finding->deadlock);
	fputs("</div>\n", page->out);
}

void html_write_finding(struct page *page, const struct finding *finding, size_t number)
{
	const char *anchor = or_else(finding->id, pool_text(page->pool, "%zu", number));
	markup(page->out,
	       "<details class=\"finding\" id=\"finding-%s\" data-kind=\"%s\" "
	       "data-severity=\"%s\"%s>",
	       anchor, finding->kind, severity_name(finding->severity),
	       number <= OPEN_FINDINGS && !finding->known ? " open" : "");
	write_heading(page, finding);

	fputs("<div class=\"body\">\n", page->out);
	write_account(page, finding);
	write_outcome(page, finding);
	if (*finding->id)
		markup(page->out, "<p class=\"id\">id <a href=\"#finding-%s\">%s</a></p>\n", anchor,
		       finding->id);
	fputs("</div></details>\n", page->out);
}
