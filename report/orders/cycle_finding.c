#include "report/orders/cycle_finding.h"

#include "common/order_words.h"
#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/orders/cycles.h"
#include "report/orders/places.h"

#include <stdlib.h>
#include <string.h>

enum { PROGRAMS_NAMED_MOST = 4 };

static void add_remark(void *remarks, const char *format, unsigned first, unsigned second)
{
	json_array_append_new(remarks, json_sprintf(format, first, second));
}

static size_t thread_number(json_t *threads, const json_t *record)
{
	const json_t *own = json_array_get(json_object_get(record, "threads"), 0);
	json_t *thread = json_is_object(own) ? json_deep_copy(own) : json_object(), *known;
	json_object_set(thread, "process", json_object_get(record, "process"));
	json_object_set(thread, "program", json_object_get(record, "program"));
	size_t number;
	json_array_foreach (threads, number, known)
		if (json_equal(known, thread))
			break;
	if (number == json_array_size(threads))
		json_array_append(threads, thread);
	json_decref(thread);
	return number;
}

/* Lock number i is the one that step i holds. */
static void add_step(json_t *finding, const json_t *record, size_t i, size_t length,
		     struct order_evidence *evidence)
{
	json_t *step = json_array_get(json_object_get(record, "steps"), 0);
	json_t *held = step_lock(record, step, "held");
	json_array_append(json_object_get(finding, "locks"), held);
	size_t thread = thread_number(json_object_get(finding, "threads"), record);
	json_object_set_new(step, "thread", json_integer((json_int_t)thread));
	json_object_set_new(step, "held", json_integer((json_int_t)i));
	json_object_set_new(step, "lock", json_integer((json_int_t)((i + 1) % length)));
	json_array_append(json_object_get(finding, "steps"), step);
	evidence->classes |= field_is(held, "type", "lock class");
	evidence->at_exit |= json_is_true(json_object_get(record, "at_exit"));
	if (i == 0) {
		json_object_set(finding, "pid", json_object_get(record, "pid"));
		json_object_set(finding, "time", json_object_get(record, "time"));
		json_object_set(finding, "program", json_object_get(record, "program"));
	}
	/* Files that the steps name are read with this user's permissions, so root is the last. */
	if (strtoul(field_text(record, "user"), NULL, 10) || !json_object_get(finding, "user"))
		json_object_set(finding, "user", json_object_get(record, "user"));
}

static json_t *processes_remark(const json_t *threads)
{
	char *list = copy_of("");
	size_t i, count = json_array_size(threads);
	for (i = 0; i < count && i < PROGRAMS_NAMED_MOST; i++) {
		const json_t *thread = json_array_get(threads, i);
		char *longer = formatted("%s%s%s (pid %lld)", list, i ? ", " : "",
					 field_text(thread, "program"), field_count(thread, "pid"));
		free(list);
		list = longer;
	}
	json_t *remark = json_sprintf("No one process took all of these orders: they come from "
				      "%s%s. A deadlock needs them in one.",
				      list, i < count ? " and more" : "");
	free(list);
	return remark;
}

json_t *cycle_finding(const struct orderings *set, const uint32_t *ids, size_t length)
{
	json_t *finding =
		json_pack("{si ss ss s[] s[] s[] s[] ss sb}", "version", RECORD_VERSION, "type",
			  "finding", "kind", "order-inversion", "threads", "locks", "steps",
			  "remarks", "advice", ORDER_ADVICE, "across_processes", 1);
	struct order_evidence evidence = {.length = (unsigned)length,
					  .interpreter_only =
						  cycle_is_interpreter_only(set, ids, length)};
	for (size_t i = 0; i < length; i++) {
		json_t *record = orderings_record(set, ids[i]);
		if (!record) {
			json_decref(finding);
			return NULL;
		}
		add_step(finding, record, i, length, &evidence);
		json_decref(record);
		unsigned flags = set->items[ids[i]].flags;
		evidence.flags |= flags;
		evidence.read_behind_read |=
			flags & ORDERING_READS &&
			set->items[ids[(i + 1) % length]].flags & ORDERING_HELD_TO_READ;
	}
	json_t *threads = json_object_get(finding, "threads");
	json_t *remarks = json_object_get(finding, "remarks");
	evidence.threads = (unsigned)json_array_size(threads);
	order_remarks(&evidence, add_remark, remarks);
	json_array_append_new(remarks, processes_remark(threads));
	json_object_set_new(finding, "severity",
			    json_string(order_evidence_is_weak(&evidence) ? "note" : "warning"));
	json_object_set_new(finding, "title",
			    json_sprintf(ORDER_TITLE ", across processes", evidence.length,
					 evidence.classes ? "lock classes" : "locks"));
	return finding;
}
