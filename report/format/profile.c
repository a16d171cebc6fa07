#include "report/format/profile.h"

#include "report/format/cxx_names.h"
#include "report/format/fields.h"
#include "report/format/names.h"

const char *const profile_headings[PROFILE_COLUMNS] = {
	"wait", "max wait", "hold", "max hold", "acquired", "waited",
};

static const char *const keys[PROFILE_COLUMNS] = {
	"wait_ns", "max_wait_ns", "hold_ns", "max_hold_ns", "acquisitions", "contended",
};

static const char *duration(struct pool *pool, size_t nanoseconds)
{
	if (nanoseconds < 1000)
		return nanoseconds ? pool_text(pool, "%zu ns", nanoseconds) : "0";
	static const char *const units[] = {"us", "ms", "s"};
	double value = (double)nanoseconds / 1000;
	size_t unit = 0;
	for (; value >= 999.5 && unit < 2; unit++)
		value /= 1000;
	int decimals = (value < 9.995) + (value < 99.95);
	return pool_text(pool, "%.*f %s", decimals, value, units[unit]);
}

static const char *without_indexes(struct pool *pool, const char *name)
{
	char *result = pool_array(pool, strlen(name) + 1, 1), *end = result;
	for (const char *at = name; (*end++ = *at); at++)
		if (*at == '[' && at[1 + strspn(at + 1, "0123456789")] == ']')
			at += strspn(at + 1, "0123456789");
	return result;
}

/* "mutex Account::mu_ (100 objects)" */
static const char *locks_text(struct pool *pool, const json_t *record)
{
	const json_t *lock = json_object_get(record, "lock");
	struct party party = lock_read(pool, lock);
	size_t objects = number_field(record, "objects");
	bool has_more = flag_field(record, "several_locks");
	if (objects < 2)
		return has_more ? pool_text(pool, "%s and other locks", party.full) : party.full;
	return pool_text(pool, "%s (%s%zu objects)", without_indexes(pool, party.full),
			 has_more ? "over " : "", objects);
}

struct profile_row profile_row_read(struct pool *pool, const json_t *record)
{
	struct profile_row row = {
		.lock = locks_text(pool, record),
		.taken = stack_read(pool, json_object_get(record, "frames"), "taken at"),
		.blocker = stack_read(pool, json_object_get(record, "blocker"),
				      "longest wait was for the holder at"),
	};
	for (size_t i = 0; i < PROFILE_COLUMNS; i++) {
		row.values[i] = number_field(record, keys[i]);
		row.cells[i] = strstr(keys[i], "_ns") ? duration(pool, row.values[i])
						      : pool_text(pool, "%zu", row.values[i]);
	}
	return row;
}

static const char *caller_text(struct pool *pool, const struct frame *frame)
{
	const char *name = plain_function_name(pool, frame->function);
	if (*name && frame->line)
		return pool_text(pool, "%s (%s)", name, frame_short_place(frame));
	return or_else(name, frame_short_place(frame));
}

/* Callers are named too, since rows that share a locking helper differ only in those. */
const char *profile_call_path(struct pool *pool, const struct stack *stack)
{
	enum { CALLERS_MOST = 2 };
	const struct frame *site = stack_site(stack);
	if (!site)
		return "";
	const char *path = frame_text(pool, site);
	size_t callers = 0;
	for (const struct frame *f = site + 1; f < stack->frames + stack->count; f++)
		if (!f->library && callers++ < CALLERS_MOST)
			path = pool_text(pool, "%s, from %s", path, caller_text(pool, f));
	return path;
}

const char *profile_extent(struct pool *pool, size_t shown, size_t total)
{
	if (shown < total)
		return pool_text(pool, "top %zu of %zu by total wait", shown, total);
	return "by total wait";
}

const json_t *profile_totals(const json_t *results)
{
	const json_t *classes = json_object_get(results, "profile_classes");
	return json_array_size(classes) < json_array_size(json_object_get(results, "profile"))
		       ? classes
		       : NULL;
}
