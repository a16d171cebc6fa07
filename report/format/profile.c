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

struct profile_row profile_row_read(struct pool *pool, const json_t *record)
{
	struct profile_row row = {
		.lock = lock_read(pool, json_object_get(record, "lock")).full,
		.taken = stack_read(pool, json_object_get(record, "frames"), "taken at"),
		.blocker = stack_read(pool, json_object_get(record, "blocker"),
				      "longest wait was for the holder at"),
	};
	if (flag_field(record, "several_locks"))
		row.lock = pool_text(pool, "%s and other locks", row.lock);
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
