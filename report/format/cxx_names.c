#include "report/format/cxx_names.h"

#include "report/format/fields.h"

/* Only templates are demangled with a return type. */
const char *function_name_in(const char *text, const char **end)
{
	static const char anonymous[] = "(anonymous namespace)";
	const char *name = text, *at = text;
	for (size_t depth = 0; *at; at++) {
		if (starts_with(at, anonymous)) {
			at += strlen(anonymous) - 1;
		} else if (depth == 0 && starts_with(at, "::operator")) {
			at += strlen("::operator");
			at += starts_with(at, "()") ? 2 : strcspn(at, "(");
			break;
		} else if (depth == 0 && *at == '(') {
			break;
		} else if (depth == 0 && *at == ' ') {
			name = at + 1;
		} else {
			depth += *at == '<';
			depth -= *at == '>' && depth > 0;
		}
	}
	*end = at;
	return name;
}

const char *plain_function_name(struct pool *pool, const char *demangled)
{
	const char *end, *name = function_name_in(demangled, &end);
	char *plain = pool_array(pool, (size_t)(end - name) + 1, 1), *at = plain;
	for (size_t depth = 0; name < end; name++) {
		depth += *name == '<';
		if (depth == 0)
			*at++ = *name;
		depth -= *name == '>' && depth > 0;
	}
	return plain;
}

/* From the '<' at `text` to just past its '>'. NULL if it has none. */
static const char *past_arguments(const char *text)
{
	for (size_t depth = 0; *text; text++) {
		depth += *text == '<';
		if (*text == '>' && --depth == 0)
			return text + 1;
	}
	return NULL;
}

/* Just past the template that `text` starts with, if it is one of `names`; else NULL. */
static const char *past_template(const char *text, const char *const *names)
{
	return starts_with_any(text, names) ? past_arguments(strchr(text, '<')) : NULL;
}

/* A parameter of such a type is not a default argument, so only inside angle brackets. */
static const char *past_default_argument(const char *text, size_t depth)
{
	if (depth == 0 || !starts_with(text, ", "))
		return NULL;
	const char *end = past_template(text + 2, LIST("std::allocator<", "std::char_traits<",
						       "std::default_delete<", "std::less<",
						       "std::hash<", "std::equal_to<"));
	return end && starts_with(end, " >") ? end + 1 : end;
}

static const char *without_defaults(struct pool *pool, const char *text)
{
	char *result = pool_array(pool, strlen(text) + 1, 1), *at = result;
	for (size_t depth = 0; *text;) {
		const char *end = past_template(
			text, LIST("std::__cxx11::basic_string<char,", "std::basic_string<char,"));
		if (end) {
			at = stpcpy(at, "std::string");
			text = end + starts_with(end, " >");
		} else if ((end = past_default_argument(text, depth))) {
			text = end;
		} else {
			depth += *text == '<';
			depth -= *text == '>' && depth > 0;
			*at++ = *text++;
		}
	}
	return result;
}

static const char *without_arguments(struct pool *pool, const char *text)
{
	static const char elided[] = "<...>";
	char *result = pool_array(pool, strlen(text) + 1, 1), *at = result;
	while (*text) {
		const char *end = *text == '<' ? past_arguments(text) : NULL;
		if (end && (size_t)(end - text) > strlen(elided)) {
			at = stpcpy(at, elided);
			text = end;
		} else {
			*at++ = *text++;
		}
	}
	return result;
}

const char *readable_function_name(struct pool *pool, const char *demangled)
{
	enum { READABLE_LENGTH = 100 };
	if (!strchr(demangled, '<'))
		return demangled;
	const char *name = without_defaults(pool, demangled);
	return strlen(name) > READABLE_LENGTH ? without_arguments(pool, name) : name;
}
