#include "report/symbolize/expression.h"

#include "report/base/memory.h"
#include "report/symbolize/words.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { EXPRESSION_MOST = 80 };

/* In `a->mu.lock(x)`: `start` is at a, `name` at lock, `open` at ( and `end` just past ). A
 * declaration such as `Guard hold(x)` reads as a call of `hold`. */
struct call {
	const char *start, *name, *open, *end;
};

static bool is_name_byte(char c)
{
	return isalnum((unsigned char)c) || c == '_';
}

size_t identifier_length(const char *text)
{
	size_t length = 0;
	while (!isdigit((unsigned char)*text) && is_name_byte(text[length]))
		length++;
	return length;
}

/* Past one character, or a whole literal or comment. */
static const char *past_token(const char *at)
{
	if (at[0] == '/' && (at[1] == '/' || at[1] == '*')) {
		const char *end = at[1] == '*' ? strstr(at + 2, "*/") : NULL;
		return end ? end + 2 : strchr(at, '\0');
	}
	if (*at != '"' && *at != '\'')
		return at + 1;
	const char *end = at + 1;
	while (*end && *end != *at)
		end += end[0] == '\\' && end[1] ? 2 : 1;
	return *end ? end + 1 : end;
}

const char *past_brackets(const char *open)
{
	size_t depth = 0;
	for (const char *at = open; *at; at = past_token(at))
		if (strchr("([{", *at))
			depth++;
		else if (strchr(")]}", *at) && --depth == 0)
			return at + 1;
	return NULL;
}

/* From just past a closing bracket back to its match, or to the start of the line. */
static const char *before_brackets(const char *line, const char *end, char open)
{
	char close = end[-1];
	for (size_t depth = 0; end > line;) {
		end--;
		if (*end == close)
			depth++;
		else if (*end == open && --depth == 0)
			break;
	}
	return end;
}

static const char *before_name(const char *line, const char *end)
{
	while (end > line && is_name_byte(end[-1]))
		end--;
	return end;
}

/* The length of the `.`, `->` or `::` that ends at `end`, or 0. */
static size_t joint_before(const char *line, const char *end)
{
	if (end > line && end[-1] == '.')
		return 1;
	bool is_long =
		end - line >= 2 && (!strncmp(end - 2, "->", 2) || !strncmp(end - 2, "::", 2));
	return is_long ? 2 : 0;
}

static bool is_one_of(const char *name, const char *words)
{
	char *word = formatted(" %.*s ", (int)identifier_length(name), name);
	bool found = strstr(words, word) != NULL;
	free(word);
	return found;
}

static bool read_call(const char *line, const char *open, struct call *call)
{
	const char *at = open;
	while (at > line && at[-1] == ' ')
		at--;
	if (at > line && at[-1] == '>')
		at = before_brackets(line, at, '<');
	*call = (struct call){.name = before_name(line, at), .open = open};
	if (!identifier_length(call->name) || call->name == at ||
	    is_one_of(call->name, " if while for switch return sizeof else do try const noexcept "
				  "override mutable ") ||
	    !(call->end = past_brackets(open)))
		return false;
	at = call->name;
	for (size_t joint; (joint = joint_before(line, at));) {
		at -= joint;
		while (at > line && (at[-1] == ']' || at[-1] == ')'))
			at = before_brackets(line, at, at[-1] == ']' ? '[' : '(');
		at = before_name(line, at);
	}
	call->start = at;
	return true;
}

static bool is_named(const struct call *call, const char *name)
{
	size_t length = identifier_length(call->name);
	return length == strlen(name) && strncmp(call->name, name, length) == 0;
}

/* The smallest call that covers the column, else the only one that the line has. */
static bool find_call(const char *line, const struct call_hints *hints, struct call *found)
{
	const char *mark =
		hints->column && hints->column <= strlen(line) ? line + hints->column - 1 : NULL;
	struct call call, covering = {0}, outermost = {0};
	size_t count = 0;
	for (const char *at = line; *at; at = past_token(at)) {
		if ((*at != '(' && *at != '{') || !read_call(line, at, &call) ||
		    (hints->callee && !is_named(&call, hints->callee)))
			continue;
		if (mark && call.start <= mark && mark < call.end &&
		    (!covering.start || call.end - call.start < covering.end - covering.start))
			covering = call;
		if (!outermost.start || call.end > outermost.end) {
			count += !outermost.start || call.start >= outermost.end;
			outermost = call;
		}
	}
	*found = covering.start ? covering : outermost;
	return covering.start || count == 1;
}

/* A macro's column is that of its name: from CHECK(pthread_mutex_lock(m) == 0) to the real call. */
static void enter_macro(const char *line, struct call *call)
{
	static const char *const prefixes[] = {"pthread_", "mtx_", "cnd_", "sem_", "g_"};
	struct call inner;
	if (!isupper((unsigned char)*call->name) && !is_named(call, "assert"))
		return;
	for (const char *at = call->open + 1; at < call->end; at = past_token(at))
		for (size_t i = 0; *at == '(' && i < sizeof prefixes / sizeof *prefixes; i++)
			if (read_call(line, at, &inner) &&
			    strncmp(inner.name, prefixes[i], strlen(prefixes[i])) == 0) {
				*call = inner;
				return;
			}
}

static bool is_path(const char *at, const char *end)
{
	for (;;) {
		if (!identifier_length(at))
			return false;
		at += identifier_length(at);
		while (at && at < end && (*at == '[' || *at == '('))
			at = past_brackets(at);
		if (!at || at >= end)
			return at == end;
		if (*at != '.' && strncmp(at, "->", 2) != 0 && strncmp(at, "::", 2) != 0)
			return false;
		at += *at == '.' ? 1 : 2;
	}
}

static char *path_between(const char *start, const char *end)
{
	for (const char *close;;) {
		start += strspn(start, " &*");
		while (end > start && end[-1] == ' ')
			end--;
		if (start >= end || *start != '(' || !(close = past_brackets(start)))
			break;
		/* Brackets around it all, or a cast. */
		start = close == end ? start + 1 : close;
		end -= close == end;
	}
	if (strncmp(start, "this->", 6) == 0)
		start += 6;
	if (start >= end || end - start > EXPRESSION_MOST || !is_path(start, end) ||
	    is_one_of(start, " this NULL nullptr true false "))
		return NULL;
	return formatted("%.*s", (int)(end - start), start);
}

static char *argument_of(const struct call *call, size_t index)
{
	const char *start = call->open + 1, *at = start, *close = call->end - 1;
	while (at && at < close && (*at != ',' || index > 0)) {
		if (*at == ',') {
			index--;
			start = at + 1;
		}
		at = strchr("([{", *at) ? past_brackets(at) : past_token(at);
	}
	return at && at <= close && index == 0 ? path_between(start, at) : NULL;
}

/* std::lock(a, b) and std::scoped_lock hold(a, b) do not say which of the two is meant. */
static bool takes_several(const char *line, const struct call *call)
{
	const char *scoped = strstr(line, "scoped_lock");
	char *second = argument_of(call, 1);
	bool several = second && ((scoped && scoped < call->open) || is_named(call, "lock"));
	free(second);
	return several;
}

char *expression_in_line(const char *line, const struct call_hints *hints)
{
	struct call call;
	if (!find_call(line, hints, &call))
		return NULL;
	if (hints->callee)
		return argument_of(&call, hints->argument);

	enter_macro(line, &call);
	char *name = formatted("%.*s", (int)identifier_length(call.name), call.name);
	bool waits = name_has_word(name, "wait|timedwait|clockwait");
	bool is_cond_wait = waits && name_has_word(name, "cond|cnd");
	bool is_timed = name_has_word(name, "for|until");
	free(name);
	size_t joint = joint_before(line, call.name);
	bool is_method = joint && call.name[-1] != ':';
	bool has_arguments = call.open + 1 + strspn(call.open + 1, " ") < call.end - 1;
	if (is_method && waits && has_arguments && !hints->wants_cond)
		return NULL;
	if (is_method && (waits || is_timed || !has_arguments))
		return path_between(call.start, call.name - joint);
	if (takes_several(line, &call))
		return NULL;
	return argument_of(&call, is_cond_wait && !hints->wants_cond);
}
