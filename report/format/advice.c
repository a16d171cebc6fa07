#include "report/format/advice.h"

#include "report/format/cxx_names.h"
#include "report/format/fields.h"

/* Steps are compared in pairs, and advice on one function does little for a longer cycle. */
enum { STEPS_MOST = 16 };

/* The frame that took a C++ mutex, or NULL. One that used std::lock already needs no such advice.
 */
static const struct frame *mutex_user(const struct stack *stack)
{
	bool is_cxx = false;
	for (const struct frame *f = stack->frames; f < stack->frames + stack->count; f++) {
		if (!f->library)
			return is_cxx && f == stack_site(stack) ? f : NULL;
		if (strstr(f->function, "std::lock<") || strstr(f->function, "shared_lock") ||
		    strstr(f->function, "lock_shared"))
			return NULL;
		is_cxx |= strstr(f->function, "std::") && !strstr(f->function, "::sync::") &&
			  (strstr(f->function, "mutex") || strstr(f->function, "lock_guard") ||
			   strstr(f->function, "_lock"));
	}
	return NULL;
}

/* The function in one call of which both stacks took their locks, or NULL. */
static const char *common_function(const struct stack *first, const struct stack *second)
{
	const struct frame *a = mutex_user(first), *b = mutex_user(second);
	if (!a || !b || !*a->function || !same(a->function, b->function))
		return NULL;
	size_t callers = first->count - 1 - (size_t)(a - first->frames);
	bool one_call = callers == second->count - 1 - (size_t)(b - second->frames) &&
			stacks_shared_callers(first, second) >= callers;
	return one_call ? a->function : NULL;
}

/* A step's first stack takes or awaits a lock, and its second is where a lock that is held was
 * taken: by the same thread in an order, and by the holder in a wait. */
static const char *function_with_both_locks(const struct finding *finding)
{
	const struct step *end = finding->steps + finding->step_count;
	for (const struct step *s = finding->steps; s < end; s++)
		for (const struct step *t = finding->steps; t < end; t++) {
			bool one_thread = s->relation == RELATION_ORDER
						  ? s == t
						  : s->relation == RELATION_WAIT && s->thread &&
							    t->holder == s->thread &&
							    t->lock != s->lock;
			const char *function =
				one_thread && s->stack_count > 0 && t->stack_count > 1
					? common_function(&s->stacks[0], &t->stacks[1])
					: NULL;
			if (function)
				return function;
		}
	return NULL;
}

const char *advice_for(struct pool *pool, const struct finding *finding)
{
	bool is_cycle = same(finding->kind, "order-inversion") || same(finding->kind, "deadlock");
	const char *function = is_cycle && finding->step_count <= STEPS_MOST
				       ? function_with_both_locks(finding)
				       : NULL;
	if (!function)
		return finding->advice;
	return pool_text(pool,
			 "%s takes both locks itself: take them there with one std::scoped_lock(a, "
			 "b), which is safe in any order.%s%s",
			 plain_function_name(pool, function), *finding->advice ? " " : "",
			 finding->advice);
}
