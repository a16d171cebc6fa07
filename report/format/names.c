#include "report/format/names.h"

#include "report/format/cxx_names.h"
#include "report/format/fields.h"

static const char *name_by_origin(struct pool *pool, const struct stack *created)
{
	const struct frame *site = stack_site(created);
	if (!site)
		return "";
	const char *function = plain_function_name(pool, site->function);
	const char *place = frame_short_place(site);
	return shortened(pool, *function ? pool_text(pool, "%s (%s)", function, place) : place,
			 NAME_MOST);
}

struct party lock_read(struct pool *pool, const json_t *lock)
{
	struct party party = {
		.type = or_else(name_field(pool, lock, "type"), "lock"),
		.name = name_field(pool, lock, "name"),
		.created = stack_read(pool, json_object_get(lock, "created"), ""),
	};
	bool is_class = same(party.type, "lock class");
	/* The library defines such a class by where it was made, which may span several members. */
	if (!is_class || party.created.count == 0)
		party.name = or_else(party.name, name_field(pool, lock, "source_name"));
	party.name = or_else(party.name, name_field(pool, lock, "variable"));
	if (!*party.name && is_class)
		party.name = name_by_origin(pool, &party.created);
	/* The address is 0 when only the kind of lock is known. */
	if (!*party.name && !field_is(lock, "address", "0x0"))
		party.name = name_field(pool, lock, "address");
	if (*field_text(lock, "label"))
		party.name = pool_text(pool, "%s %s", party.name, name_field(pool, lock, "label"));
	party.full = pool_text(pool, "%s%s%s", party.type, *party.name ? " " : "", party.name);
	party.created.label = pool_text(pool, "%s was created at", party.full);
	return party;
}

static const char *thread_name(struct pool *pool, const json_t *thread, size_t pid)
{
	const char *given = name_field(pool, thread, "name");
	const char *name = pool_text(pool, "%zu", number_field(thread, "tid"));
	if (*given)
		name = pool_text(pool, "%s \"%s\"", name, given);
	size_t own_pid = number_field(thread, "pid");
	if (own_pid && own_pid != pid)
		name = pool_text(pool, "%s of %s", name, process_name(pool, thread));
	return name;
}

struct party thread_read(struct pool *pool, const json_t *thread, size_t pid)
{
	struct party party = {
		.type = "thread",
		.name = "that has ended",
		.full = "a thread that has ended",
		.is_thread = true,
	};
	if (number_field(thread, "tid")) {
		party.name = thread_name(pool, thread, pid);
		party.full = pool_text(pool, "thread %s", party.name);
	}
	size_t creator = number_field(thread, "created_by");
	const char *by = creator ? pool_text(pool, " by thread %zu", creator) : "";
	party.created = stack_read(pool, json_object_get(thread, "created"),
				   pool_text(pool, "%s was created%s at", party.full, by));
	return party;
}

const char *process_name(struct pool *pool, const json_t *record)
{
	const char *program = name_field(pool, record, "program");
	size_t pid = number_field(record, "pid");
	if (!pid)
		return program;
	return *program ? pool_text(pool, "%s (pid %zu)", program, pid)
			: pool_text(pool, "process %zu", pid);
}
