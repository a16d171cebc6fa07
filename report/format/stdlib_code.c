#include "report/format/stdlib_code.h"

#include "report/format/fields.h"

#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

static bool starts_with_any(const char *text, const char *const *prefixes)
{
	for (; *prefixes; prefixes++)
		if (starts_with(text, *prefixes))
			return true;
	return false;
}

bool is_stdlib_module(const char *base_name)
{
	return starts_with_any(base_name,
			       LIST("libc.so", "libpthread.so", "ld-linux", "libgcc_s.so",
				    "libstdc++.so", "libc++.so", "libc++abi.so"));
}

bool is_stdlib_file(const char *path)
{
	return starts_with_any(path, LIST("/usr/include/", "/usr/lib/gcc/", "/rustc/")) ||
	       strstr(path, "/include/c++/");
}

/* Finds the name in "TYPE NAME<ARGUMENTS>(PARAMETERS)". Only templates are given with a type. */
static const char *find_name(const char *text, const char **end)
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

bool is_stdlib_function(const char *demangled)
{
	const char *end;
	return starts_with_any(
		find_name(demangled, &end),
		LIST("std::", "__gnu_cxx::", "__gthread_", "__glibcxx_", "__libcpp_"));
}

const char *plain_function_name(struct pool *pool, const char *demangled)
{
	const char *end, *name = find_name(demangled, &end);
	char *plain = pool_array(pool, (size_t)(end - name) + 1, 1), *at = plain;
	for (size_t depth = 0; name < end; name++) {
		depth += *name == '<';
		if (depth == 0)
			*at++ = *name;
		depth -= *name == '>' && depth > 0;
	}
	return plain;
}
