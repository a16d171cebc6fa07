#include "common/order_words.h"

static const char *outcome(const struct order_evidence *evidence)
{
	if (evidence->flags & ORDERING_TIMED)
		return "A time-out would end the wait, so this is a delay and no deadlock.";
	if (evidence->flags & ORDERING_NEWBORN)
		return "One order was taken only as the first use of a new lock, by the function "
		       "that made it, when other threads can hardly have known of that lock. This "
		       "becomes a warning if that order is taken again.";
	if (evidence->interpreter_only)
		return "Only one thread took these orders against the interpreter's lock. This "
		       "becomes a warning if a second thread takes one of them.";
	return "This can deadlock if %u threads reach these places at once.";
}

static const char *participation(const struct order_evidence *evidence)
{
	if (evidence->threads == 1)
		return "All of these orders came from one thread; others would have to run the "
		       "same code.";
	if (evidence->threads < evidence->length)
		return "A deadlock needs more threads than took part: it needs %u, and these "
		       "orders "
		       "came from %u.";
	return "These orders came from several threads.";
}

void order_remarks(const struct order_evidence *evidence, order_remark *say, void *context)
{
	const char *const remarks[] = {
		outcome(evidence),
		evidence->interpreter_only ? NULL : participation(evidence),
		evidence->at_exit ? "One of the orders was seen only during exit, when other "
				    "threads may no longer be running."
				  : NULL,
		evidence->read_behind_read ? "Writers go first here, so a read waits for a read "
					     "as soon as a writer is waiting too."
					   : NULL,
		evidence->classes ? "The orders were seen on locks of the same classes, not "
				    "necessarily on the same locks."
				  : NULL,
	};
	for (size_t i = 0; i < COUNT_OF(remarks); i++)
		if (remarks[i])
			say(context, remarks[i], evidence->length, evidence->threads);
}

const char *order_step_text(unsigned flags)
{
	static const char texts[2][2][2][76] = {
		{{"{thread} takes {lock} while holding {held}",
		  "{thread} takes {lock} while holding {held} for reading"},
		 {"{thread} reads {lock} while holding {held}",
		  "{thread} reads {lock} while holding {held} for reading"}},
		{{"{thread} takes {lock}, with a time-out, while holding {held}",
		  "{thread} takes {lock}, with a time-out, while holding {held} for reading"},
		 {"{thread} reads {lock}, with a time-out, while holding {held}",
		  "{thread} reads {lock}, with a time-out, while holding {held} for reading"}}};
	return texts[!!(flags & ORDERING_TIMED)][!!(flags & ORDERING_READS)]
		    [!!(flags & ORDERING_HELD_TO_READ)];
}

const char *ordering_flag_name(unsigned flag)
{
	switch (flag) {
	case ORDERING_HELD_TO_READ:
		return "held_to_read";
	case ORDERING_PASSES_READERS:
		return "passes_readers";
	case ORDERING_TIMED:
		return "timed";
	case ORDERING_DEEP:
		return "deep";
	case ORDERING_READS:
		return "reads";
	case ORDERING_NEWBORN:
		return "newborn";
	case ORDERING_ONE_THREAD:
		return "one_thread";
	default:
		return NULL;
	}
}
