#include "report/format/stdlib_code.h"

#include "report/format/cxx_names.h"
#include "report/format/fields.h"

bool is_stdlib_module(const char *base_name)
{
	return starts_with_any(base_name,
			       LIST("libc.so", "libpthread.so", "ld-linux", "libgcc_s.so",
				    "libstdc++.so", "libc++.so", "libc++abi.so"));
}

bool is_stdlib_file(const char *path)
{
	return starts_with_any(path, LIST("/usr/include/", "/usr/lib/gcc/", "/rustc/",
					  "/usr/src/rustc", "/build/rustc", "/usr/lib/go",
					  "/usr/share/go-", "/usr/local/go/")) ||
	       strstr(path, "/include/c++/");
}

bool is_stdlib_function(const char *demangled)
{
	const char *end;
	return starts_with_any(
		function_name_in(demangled, &end),
		LIST("std::", "__gnu_cxx::", "__gthread_", "__glibcxx_", "__libcpp_"));
}
