#include "report/confirm/target.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/orders/places.h"
#include "report/results/identity.h"

#include <stdlib.h>
#include <string.h>

/* How a try knows the finding's acquisitions. */
enum likeness {
	/* A static lock by itself, whoever takes it; any other by its whole stack. */
	SAME_LOCKS,
	/* By the function that nests the two locks, whatever its callers and the objects. */
	SAME_CODE,
};

enum meeting { MEET_NOWHERE, MEET_BEFORE_OUTER, MEET_BEFORE_OLDEST };

static const struct strategy {
	enum likeness likeness;
	enum meeting meeting;
	uint32_t pause_ms;
	bool waits_for_last; /* lets all but the last few arrivals of a role go by */
} strategies[DEFAULT_TRIES] = {
	{SAME_LOCKS, MEET_BEFORE_OUTER, 250, false}, {SAME_LOCKS, MEET_BEFORE_OLDEST, 500, false},
	{SAME_CODE, MEET_BEFORE_OUTER, 250, false},  {SAME_CODE, MEET_NOWHERE, 250, false},
	{SAME_LOCKS, MEET_BEFORE_OUTER, 500, true},  {SAME_LOCKS, MEET_NOWHERE, 2000, false},
};

/* Each further round of the strategies doubles the pauses, this many times. */
enum { DOUBLINGS_MOST = 3, LAST_ARRIVALS = 2 };

static const json_t *step_at(const struct target *target, size_t index)
{
	return json_array_get(json_object_get(target->finding, "steps"), index);
}

static uint64_t frame_place(const json_t *frames, size_t index)
{
	return place_of(json_array_get(frames, index));
}

/* A stack is cut where it enters the C library, which may differ between machines. */
static size_t whole_depth(const json_t *frames)
{
	size_t depth = 0;
	while (depth < ACQUISITION_FRAMES && frame_place(frames, depth) &&
	       (depth == 0 || !frame_is_runtime(json_array_get(frames, depth))))
		depth++;
	return depth;
}

/* The frames up to the function that both acquisitions of the step were made under. */
static size_t own_depth(const json_t *step, const char *field)
{
	const json_t *frames = step_frames(step, field);
	const json_t *others = step_frames(step, strcmp(field, "held") == 0 ? "lock" : "held");
	size_t own = json_array_size(frames), other = json_array_size(others);
	while (own > 0 && other > 0 &&
	       frame_place(frames, own - 1) == frame_place(others, other - 1))
		own--, other--;
	size_t whole = whole_depth(frames);
	return own > 0 && own < whole ? own : whole;
}

static void add_module(struct target *target, const json_t *where, bool needed)
{
	if (!place_module(where) || frame_is_runtime(where))
		return;
	uint32_t i = 0;
	while (i < target->module_count &&
	       place_module(target->modules[i].where) != place_module(where))
		i++;
	if (i == target->module_count && i < PLAN_MODULES)
		target->modules[target->module_count++].where = where;
	if (i < PLAN_MODULES)
		target->modules[i].needed |= needed;
}

static bool add_modules(struct target *target, const json_t *step, const char *field)
{
	const json_t *lock = step_lock(target->finding, step, field);
	const json_t *frames = step_frames(step, field);
	add_module(target, json_object_get(lock, "location"), true);
	size_t own = own_depth(step, field), whole = whole_depth(frames);
	for (size_t i = 0; i < whole; i++)
		add_module(target, json_array_get(frames, i), i < own);
	return whole > 0 || place_of_lock(lock);
}

bool target_init(struct target *target, json_t *finding)
{
	size_t count = json_array_size(json_object_get(finding, "steps"));
	*target = (struct target){.finding = finding};
	if (count < 2 || count > PLAN_ROLES_MOST)
		return false;
	target->role_count = (uint32_t)count;
	target->roles = allocate(count * sizeof *target->roles);
	bool whole = true;
	for (size_t i = 0; i < count; i++) {
		whole &= add_modules(target, step_at(target, i), "lock");
		whole &= add_modules(target, step_at(target, i), "held");
	}
	return whole;
}

void target_free(struct target *target)
{
	free(target->roles);
	json_decref(target->deadlock);
}

static struct acquisition acquisition_of(const json_t *frames, size_t depth, uint64_t lock)
{
	struct acquisition acquisition = {.lock = lock, .depth = (uint32_t)depth};
	for (size_t i = 0; i < depth; i++)
		acquisition.frames[i] = frame_place(frames, i);
	return acquisition;
}

/* A thread waits before its outer lock only in the finding's own code: elsewhere, it may well be
 * on its way to another role. */
static struct acquisition describe(const struct target *target, const json_t *step,
				   const char *field, enum likeness likeness, bool is_meeting)
{
	const json_t *frames = step_frames(step, field);
	uint64_t lock = place_of_lock(step_lock(target->finding, step, field));
	size_t own = own_depth(step, field);
	if (likeness == SAME_CODE && own > 0)
		return acquisition_of(frames, own, 0);
	return acquisition_of(frames, !lock ? whole_depth(frames) : is_meeting ? own : 0, lock);
}

static void plan_role(const struct target *target, const struct strategy *strategy, uint32_t index,
		      struct role *role)
{
	const json_t *step = step_at(target, index);
	const struct target_role *known = &target->roles[index];
	role->outer = describe(target, step, "held", strategy->likeness, false);
	role->inner = describe(target, step, "lock", strategy->likeness, false);
	role->meeting = strategy->meeting == MEET_BEFORE_OLDEST && known->entry.depth
				? known->entry
				: describe(target, step, "held", strategy->likeness, true);
	if (strategy->waits_for_last && known->arrivals > LAST_ARRIVALS)
		role->skips = known->arrivals - LAST_ARRIVALS;
}

static const struct strategy *next_strategy(const struct target *target)
{
	return &strategies[target->tries % DEFAULT_TRIES];
}

struct plan *target_plan(const struct target *target)
{
	const struct strategy *strategy = next_strategy(target);
	unsigned round = target->tries / DEFAULT_TRIES;
	struct plan *plan = allocate(plan_size(target->role_count));
	plan->magic = CONFIRM_MAGIC;
	plan->role_count = target->role_count;
	plan->module_count = target->module_count;
	plan->pause_ms = strategy->pause_ms << (round < DOUBLINGS_MOST ? round : DOUBLINGS_MOST);
	/* Waiting long is of little use where there have never been enough threads. */
	if (target->most_threads && target->most_threads < target->role_count)
		plan->pause_ms /= 8;
	plan->yielding_role = (target->tries + round) % target->role_count;
	plan->meets = strategy->meeting != MEET_NOWHERE;
	for (uint32_t i = 0; i < target->module_count; i++) {
		const json_t *where = target->modules[i].where;
		plan->modules[i].name = place_module(where);
		plan->modules[i].file = module_name_of(base_name(field_text(where, "module")));
	}
	for (uint32_t i = 0; i < target->role_count; i++)
		plan_role(target, strategy, i, &plan->roles[i]);
	return plan;
}

/* The command's processes may have written anything there, even a bool that is neither. */
static bool is_set(const bool *flag)
{
	return *(const unsigned char *)flag != 0;
}

void target_learn(struct target *target, const struct plan *plan)
{
	bool exact = next_strategy(target)->likeness == SAME_LOCKS;
	target->tries++;
	if (plan->most_threads > target->most_threads)
		target->most_threads = plan->most_threads;
	for (uint32_t i = 0; i < target->module_count; i++) {
		target->modules[i].loaded |= is_set(&plan->modules[i].loaded);
		target->modules[i].other_build_loaded |=
			is_set(&plan->modules[i].other_build_loaded);
	}
	for (uint32_t i = 0; i < target->role_count; i++) {
		const struct role *role = &plan->roles[i];
		if (role->arrivals && (exact || !target->roles[i].arrivals))
			target->roles[i] = (struct target_role){role->arrivals, role->entry};
	}
}

static bool contains(const json_t *frames, const json_t *part, size_t depth)
{
	for (size_t start = 0; depth > 0 && start + depth <= json_array_size(frames); start++) {
		size_t same = 0;
		while (same < depth && frame_place(frames, start + same) == frame_place(part, same))
			same++;
		if (same == depth)
			return true;
	}
	return false;
}

/* The class of a lock that has no name may come from where each run happened to see it first. */
static bool may_be_alike(const json_t *lock, const json_t *other)
{
	if (field_is(lock, "type", "lock class") || (!place_of_lock(lock) && !place_of_lock(other)))
		return true;
	return *field_text(lock, "class") && field_is(other, "class", field_text(lock, "class"));
}

/* Whether some thread of the deadlock waits for the lock that this step asks for: the very lock,
 * or one like it at the same code, or any at the same whole stack. */
static bool shows_step(const struct target *target, const json_t *step, const json_t *deadlock)
{
	const json_t *lock = step_lock(target->finding, step, "lock");
	const json_t *frames = step_frames(step, "lock");
	size_t i, j, own = own_depth(step, "lock");
	json_t *item, *stack;
	json_array_foreach (json_object_get(deadlock, "locks"), i, item)
		if (place_of_lock(lock) && place_of_lock(lock) == place_of_lock(item))
			return true;
	json_array_foreach (json_object_get(deadlock, "steps"), i, item) {
		bool alike = may_be_alike(lock, step_lock(deadlock, item, "lock"));
		json_array_foreach (json_object_get(item, "stacks"), j, stack)
			if (contains(json_object_get(stack, "frames"), frames,
				     alike ? own : whole_depth(frames)))
				return true;
	}
	return false;
}

bool target_offer(struct target *target, json_t *deadlock)
{
	for (uint32_t i = 0; i < target->role_count; i++)
		if (!shows_step(target, step_at(target, i), deadlock))
			return false;
	if (!target->deadlock)
		target->deadlock = json_incref(deadlock);
	return true;
}

const json_t *target_other_build(const struct target *target)
{
	for (uint32_t i = 0; i < target->module_count; i++)
		if (target->modules[i].other_build_loaded && !target->modules[i].loaded)
			return target->modules[i].where;
	return NULL;
}

const json_t *target_missing_module(const struct target *target)
{
	for (uint32_t i = 0; i < target->module_count; i++)
		if (target->modules[i].needed && !target->modules[i].loaded)
			return target->modules[i].where;
	return NULL;
}

static json_t *reason_for(const struct target *target)
{
	const json_t *missing = target_missing_module(target);
	uint32_t unreached = 0;
	for (uint32_t i = 0; i < target->role_count; i++)
		unreached += !target->roles[i].arrivals;
	if (!target->tries)
		return json_string("The log does not have the stacks that are needed to try it.");
	if (missing)
		return json_sprintf("The command never loaded %s.", field_text(missing, "module"));
	if (target->met_other_error)
		return json_string("The command hung elsewhere, which lockloop run will explain.");
	if (unreached)
		return json_sprintf("The command never took %u of its %u orders, other than with a "
				    "time-out.",
				    unreached, target->role_count);
	if (target->most_threads < target->role_count)
		return json_sprintf("It needs %u threads, and the command had at most %u there.",
				    target->role_count, target->most_threads);
	return json_string("Every order was taken, but never all at once.");
}

json_t *target_outcome(const struct target *target)
{
	/* A deadlock may have come in a try that was made for another finding. */
	unsigned tries = target->deadlock && !target->tries ? 1 : target->tries;
	json_t *outcome = json_pack("{sb sI}", "reproduced", target->deadlock != NULL, "tries",
				    (json_int_t)tries);
	if (target->deadlock)
		json_object_set(outcome, "deadlock", target->deadlock);
	else
		json_object_set_new(outcome, "reason", reason_for(target));
	return outcome;
}
