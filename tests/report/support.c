#include "tests/report/support.h"

#include <stdlib.h>
#include <string.h>

static json_t *documents;

__attribute__((destructor)) static void free_documents(void)
{
	json_decref(documents);
}

struct process shell_start(const char *script)
{
	static const char prelude[] =
		"cd \"$SCRATCH\"; PATH=$SCRATCH/bin:$BUILD:$BUILD/tests/report:$PATH; "
		"unset LOCKLOOP_OPTIONS DEBUGINFOD_URLS NO_COLOR; "
		"build() { $CC -g -O2 -D_GNU_SOURCE -Wl,--build-id -I\"$SOURCE\" "
		"\"$SOURCE/tests/report/programs/sample.c\" -o \"$@\"; }\n";
	return process_start((struct launch){
		.argv = WORDS("sh", "-ec", text_of("%s%s", prelude, script)),
		.env = WORDS(text_of("SCRATCH=%s", scratch_path("")), "BUILD=" BUILD_DIR,
			     "SOURCE=" SOURCE_DIR, "CC=" C_COMPILER, "CXX=" CXX_COMPILER,
			     "TERM=xterm", "LC_ALL=C"),
		.seconds = 60});
}

struct outcome shell(const char *script)
{
	return process_finish(shell_start(script));
}

struct outcome expect(struct outcome outcome, int status, const char *message)
{
	cr_assert_eq(outcome.status, status, "status %d, not %d:\n%.1000s\n%.3000s", outcome.status,
		     status, outcome.out, outcome.err);
	assert_has(outcome.err, message);
	return outcome;
}

struct outcome prepare(const char *script)
{
	return expect(shell(script), 0, "");
}

void require(const char *script)
{
	if (shell(script).status != 0)
		cr_skip_test("needs: %s", script);
}

json_t *parsed(const char *text)
{
	json_t *value = json_loads(text, JSON_ALLOW_NUL, NULL);
	cr_assert_not_null(value, "not JSON: %.3000s", text);
	if (!documents)
		documents = json_array();
	json_array_append_new(documents, value);
	return value;
}

json_t *report_json(const char *arguments)
{
	return parsed(
		prepare(text_of("lockloop report --exitcode=0 --format=json %s", arguments)).out);
}

json_t *at(const json_t *value, const char *path)
{
	char *rest = text_of("%s", path);
	for (const char *key; (key = strsep(&rest, "/"));)
		value = json_is_array(value) ? json_array_get(value, strtoul(key, NULL, 10))
					     : json_object_get(value, key);
	return (json_t *)value;
}

const char *text_at(const json_t *value, const char *path)
{
	const char *text = json_string_value(at(value, path));
	return text ? text : "(none)";
}

json_int_t number_at(const json_t *value, const char *path)
{
	cr_assert(json_is_integer(at(value, path)), "no number at %s", path);
	return json_integer_value(at(value, path));
}

size_t size_at(const json_t *value, const char *path)
{
	cr_assert(json_is_array(at(value, path)), "no array at %s", path);
	return json_array_size(at(value, path));
}

void write_file(const char *name, const char *text)
{
	scratch_file(name, text, strlen(text));
}

char *quoted(const char *text)
{
	char *copy = text_of("%s", text);
	for (char *quote = copy; (quote = strchr(quote, '\''));)
		*quote = '"';
	return copy;
}

char *frame(const char *function, int line)
{
	return quoted(text_of("{'module':'/opt/bank','build_id':'b0b0','offset':'%#x','symbols':"
			      "[{'function':'%s','file':'/src/bank.c','line':%d}]}",
			      0x1000 + line, function, line));
}

char *step(const char *frames)
{
	return quoted(
		text_of("{'text':'takes {lock}','lock':0,'stacks':[{'frames':[%s]}]}", frames));
}

char *finding(const char *kind, const char *severity, int pid, const char *steps)
{
	return quoted(text_of("{'version':1,'type':'finding','kind':'%s','severity':'%s','pid':%d,"
			      "'serial':1,'title':'a planted bug','steps':[%s],'locks':"
			      "[{'type':'mutex','variable':'table+0x40'}]}\n",
			      kind, severity, pid, steps));
}

char *error_in(const char *function, int pid)
{
	return finding("bad-unlock", "error", pid, step(frame(function, 10)));
}
