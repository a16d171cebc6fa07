#include "report/symbolize/symbolizer.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/base/user.h"
#include "report/format/source.h"
#include "report/symbolize/debuginfod.h"
#include "report/symbolize/lock_names.h"
#include "report/symbolize/places.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* Each open module costs descriptors and its parsed debug data, and a test suite may have
 * thousands of programs. */
enum { MODULES_MOST = 48, FAILURES_MOST = 4096, BUILD_ID_DIGITS_MOST = 128 };

struct open_module {
	char *key;
	struct module *module;
	/* Each user has its own: any program can carry another's build id. */
	char *user;
	bool is_shared;      /* with all users, since the command itself has found it */
	bool is_provisional; /* a download may replace it */
};

struct symbolizer {
	struct search_paths paths;
	struct open_module modules[MODULES_MOST]; /* the most recently used first */
	size_t module_count;
	json_t *failures; /* the searches that found nothing: true if another build is there */
	json_t *named;    /* the modules that have had a notice */
	json_t *notices;
	/* The rest is about the record in hand. */
	pid_t live;
	bool waits, is_trusted, is_incomplete;
	json_int_t time;
};

struct symbolizer *symbolizer_new(const struct search_paths *paths)
{
	struct symbolizer *symbolizer = allocate(sizeof *symbolizer);
	if (paths)
		symbolizer->paths = *paths;
	debuginfod_set_limit(symbolizer->paths.debuginfod_ms ? symbolizer->paths.debuginfod_ms
							     : DEBUGINFOD_DEFAULT_MS);
	symbolizer->failures = json_object();
	symbolizer->named = json_object();
	symbolizer->notices = json_array();
	return symbolizer;
}

static void close_module(struct symbolizer *symbolizer, size_t index)
{
	struct open_module *gone = &symbolizer->modules[index];
	module_close(gone->module);
	free(gone->key);
	free(gone->user);
	memmove(gone, gone + 1, (--symbolizer->module_count - index) * sizeof *gone);
}

void symbolizer_free(struct symbolizer *symbolizer)
{
	while (symbolizer->module_count > 0)
		close_module(symbolizer, 0);
	json_decref(symbolizer->failures);
	json_decref(symbolizer->named);
	json_decref(symbolizer->notices);
	free(symbolizer);
}

static bool is_hex(const char *text, size_t most)
{
	size_t length = strspn(text, "0123456789abcdefABCDEF");
	return !text[length] && length > 0 && length % 2 == 0 && length <= most;
}

static const char *module_path(const json_t *place, char decoded[PATH_MAX])
{
	const char *hex = field_text(place, "module_hex");
	if (!is_hex(hex, 2 * (PATH_MAX - 1)))
		return field_text(place, "module");
	char *end = decoded;
	for (; *hex; hex += 2)
		*end++ = (char)strtoul((char[]){hex[0], hex[1], '\0'}, NULL, 16);
	*end = '\0';
	return decoded;
}

/* Without a build id, only its times tell a rebuilt file from the one that is open. */
static char *module_key(const struct wanted *wanted)
{
	struct stat info = {0};
	if (*wanted->build_id)
		return copy_of(wanted->build_id);
	stat(wanted->path, &info);
	return formatted("%lld.%ld %s", (long long)info.st_mtim.tv_sec, info.st_mtim.tv_nsec,
			 wanted->path);
}

static struct open_module *move_to_front(struct symbolizer *symbolizer, size_t index)
{
	struct open_module *modules = symbolizer->modules, chosen = modules[index];
	memmove(modules + 1, modules, index * sizeof *modules);
	modules[0] = chosen;
	return modules;
}

static struct open_module *find_open(struct symbolizer *symbolizer, const char *key)
{
	for (size_t i = 0; i < symbolizer->module_count; i++) {
		const struct open_module *open = &symbolizer->modules[i];
		if (strcmp(open->key, key) != 0 ||
		    (!open->is_shared && strcmp(open->user, user_current()) != 0))
			continue;
		if (module_is_intact(open->module))
			return move_to_front(symbolizer, i);
		close_module(symbolizer, i);
		break;
	}
	return NULL;
}

static struct module *keep_open(struct symbolizer *symbolizer, const char *key,
				struct module *module, bool is_provisional)
{
	if (symbolizer->module_count == MODULES_MOST)
		close_module(symbolizer, MODULES_MOST - 1);
	symbolizer->modules[symbolizer->module_count] =
		(struct open_module){copy_of(key), module, copy_of(user_current()),
				     symbolizer->is_trusted, is_provisional};
	return move_to_front(symbolizer, symbolizer->module_count++)->module;
}

static void name_failure(struct symbolizer *symbolizer, const struct wanted *wanted,
			 const char *key, bool changed)
{
	/* The vDSO has a name but no file. */
	if (!strchr(wanted->path, '/') || json_object_get(symbolizer->named, key))
		return;
	json_object_set_new_nocheck(symbolizer->named, key, json_true());
	char *text = formatted("%s %s%s%s, so its frames have no symbols", wanted->path,
			       changed ? "has changed and no longer matches" : "cannot be read",
			       changed             ? " build id "
			       : *wanted->build_id ? " and no file has build id "
						   : "",
			       wanted->build_id);
	json_array_append_new(symbolizer->notices,
			      notice_from(changed ? "changed-binary" : "missing-binary", text));
}

static struct module *search(struct symbolizer *symbolizer, const struct wanted *wanted,
			     const char *key, bool quietly)
{
	char *attempt =
		formatted("%s %d %s %s", key, (int)wanted->live, user_current(), wanted->path);
	const json_t *failure = json_object_get(symbolizer->failures, attempt);
	struct search_outcome outcome = {.changed = json_is_true(failure)};
	struct module *module = failure ? NULL : module_open(&symbolizer->paths, wanted, &outcome);
	symbolizer->is_incomplete |= outcome.pending;
	if (!module && !failure && !outcome.pending) {
		if (json_object_size(symbolizer->failures) == FAILURES_MOST)
			json_object_clear(symbolizer->failures);
		json_object_set_new_nocheck(symbolizer->failures, attempt,
					    json_boolean(outcome.changed));
	}
	if (!module && !quietly && !outcome.pending)
		name_failure(symbolizer, wanted, key, outcome.changed);
	free(attempt);
	return module ? keep_open(symbolizer, key, module, outcome.pending) : NULL;
}

/* Searches again once the downloads have ended. The process may be gone by then, and its binary
 * with it, so the module stays unless there is debug data now. */
static void settle(struct symbolizer *symbolizer, const struct wanted *wanted,
		   struct open_module *open)
{
	struct search_outcome outcome = {.pending = !wanted->waits && debuginfod_is_busy()};
	struct module *fresh =
		outcome.pending ? NULL : module_open(&symbolizer->paths, wanted, &outcome);
	if (fresh && module_source_map(fresh, &(uint64_t){0})) {
		module_close(open->module);
		open->module = fresh;
	} else if (fresh) {
		module_close(fresh);
	}
	open->is_provisional = outcome.pending;
	symbolizer->is_incomplete |= outcome.pending;
}

/* `place` is a frame or a lock's location, and `address` is where it lay in the process. */
static struct module *module_of(struct symbolizer *symbolizer, const json_t *place,
				uint64_t address, bool quietly)
{
	char decoded[PATH_MAX];
	struct wanted wanted = {module_path(place, decoded), field_text(place, "build_id"),
				symbolizer->live, address, symbolizer->waits};
	if (*wanted.build_id ? !is_hex(wanted.build_id, BUILD_ID_DIGITS_MOST) : !*wanted.path)
		return NULL;

	char *key = module_key(&wanted);
	struct open_module *open = find_open(symbolizer, key);
	if (open && open->is_provisional)
		settle(symbolizer, &wanted, open);
	struct module *module = open ? open->module : search(symbolizer, &wanted, key, quietly);
	free(key);
	return module;
}

static void add_symbols(json_t *frame, void *context)
{
	const json_t *known = json_object_get(frame, "symbols");
	if (*field_text(json_array_get(known, 0), "file"))
		return;

	uint64_t offset, pc;
	struct module *module = NULL;
	field_address(frame, "pc", &pc);
	if (field_address(frame, "offset", &offset))
		module = module_of(context, frame, pc, known != NULL);
	/* A return address may belong to the next line, or even the next function. */
	bool exact = json_is_true(json_object_get(frame, "exact"));
	json_t *symbols = module ? module_symbols(module, exact ? offset : offset - 1) : NULL;
	if (json_array_size(symbols) > 0)
		json_object_set(frame, "symbols", symbols);
	else if (!json_is_array(known))
		json_object_set_new(frame, "symbols", json_array());
}

static void add_variable(json_t *lock, void *context)
{
	const json_t *location = json_object_get(lock, "location");
	uint64_t offset, address;
	if (*field_text(lock, "variable") || !field_address(location, "offset", &offset))
		return;
	field_address(lock, "address", &address);
	struct module *module = module_of(context, location, address, true);
	json_t *variable = module ? module_variable(module, offset) : NULL;
	if (variable)
		json_object_set_new(lock, "variable", variable);
}

/* While the process runs, a source file that is older than its binary is the one that was compiled.
 * Its checksum then lets the log be read beside any copy of it, however new. A log from the first
 * release says neither, so its sources must at least be older than the record. */
static void add_source_versions(json_t *frame, void *context)
{
	const struct symbolizer *symbolizer = context;
	char md5[MD5_TEXT_SIZE];
	size_t i;
	json_t *symbol;
	json_array_foreach (json_object_get(frame, "symbols"), i, symbol) {
		if (!field_count(symbol, "line") || !json_object_get(frame, "offset") ||
		    json_object_get(symbol, "md5"))
			continue;
		if (!json_object_get(symbol, "built")) {
			if (symbolizer->time)
				json_object_set_new(symbol, "built",
						    json_integer(symbolizer->time));
		} else if (symbolizer->live && !place_is_library((struct place){frame, symbol}) &&
			   source_checksum(frame, symbol, md5)) {
			json_object_set_new(symbol, "md5", json_string(md5));
			json_object_del(symbol, "built");
		}
	}
}

/* Formats quote the source of whatever has symbols, wherever in the record it lies. */
static void pass_on_user(json_t *part, json_t *user)
{
	size_t i;
	const char *key;
	json_t *inner;
	json_array_foreach (part, i, inner)
		pass_on_user(inner, user);
	json_object_foreach (part, key, inner)
		pass_on_user(inner, user);
	if (json_object_get(part, "symbols"))
		json_object_set(part, "user", user);
}

static struct module *find_quietly(void *symbolizer, const json_t *place, uint64_t address)
{
	return module_of(symbolizer, place, address, true);
}

static bool symbolize(struct symbolizer *symbolizer, json_t *record, pid_t live, bool waits)
{
	json_t *user = json_incref(json_object_get(record, "user"));
	const char *before = user_switch(field_text(record, "user"));
	symbolizer->live = live;
	symbolizer->waits = waits;
	symbolizer->is_trusted = symbolizer->is_incomplete = false;
	symbolizer->time = field_count(record, "time");
	record_visit(record, &(struct record_visitor){add_symbols, add_variable, symbolizer});
	if (*user_current())
		pass_on_user(record, user);
	record_visit(record, &(struct record_visitor){add_source_versions, NULL, symbolizer});
	name_locks(record, &(struct module_finder){find_quietly, symbolizer});
	user_switch(before);
	json_decref(user);
	return !symbolizer->is_incomplete;
}

void symbolize_record(struct symbolizer *symbolizer, json_t *record, pid_t live)
{
	symbolize(symbolizer, record, live, true);
}

bool symbolize_at_once(struct symbolizer *symbolizer, json_t *record, pid_t live)
{
	return symbolize(symbolizer, record, live, false);
}

static void symbolize_part(struct symbolizer *symbolizer, const char *key, json_t *part, pid_t live)
{
	json_t *record = json_pack("{sO}", key, part);
	symbolizer->live = live;
	symbolizer->waits = false;
	symbolizer->is_trusted = true;
	record_visit(record, &(struct record_visitor){add_symbols, add_variable, symbolizer});
	json_decref(record);
}

void symbolize_frames(struct symbolizer *symbolizer, json_t *frames, pid_t live)
{
	symbolize_part(symbolizer, "frames", frames, live);
}

void symbolize_lock(struct symbolizer *symbolizer, json_t *lock, pid_t live)
{
	symbolize_part(symbolizer, "lock", lock, live);
}

json_t *symbolizer_take_notice(struct symbolizer *symbolizer)
{
	if (debuginfod_take_time_out())
		return notice_from(
			"debuginfod",
			copy_of("the servers in DEBUGINFOD_URLS did not answer in time, so some "
				"frames may lack symbols; --debuginfod-timeout=SECONDS allows "
				"longer"));
	json_t *notice = json_incref(json_array_get(symbolizer->notices, 0));
	json_array_remove(symbolizer->notices, 0);
	return notice;
}
