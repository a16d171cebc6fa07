#include "report/hang/call_path.h"

#include "report/base/memory.h"
#include "report/format/cxx_names.h"
#include "report/format/stack.h"

enum { CALLERS_MOST = 2 };

char *call_path_text(const json_t *frames)
{
	struct pool pool = {0};
	struct stack stack = stack_read(&pool, frames, "");
	const struct frame *site = stack_site(&stack);
	if (!site) {
		pool_free(&pool);
		return copy_of("an unknown place");
	}
	const char *text = frame_short_place(site);
	if (*site->function)
		text = pool_text(&pool, "%s (%s)", plain_function_name(&pool, site->function),
				 text);
	size_t callers = 0;
	for (const struct frame *it = site + 1;
	     it < stack.frames + stack.count && callers < CALLERS_MOST; it++) {
		if (it->library || !*it->function)
			continue;
		text = pool_text(&pool, "%s, from %s", text,
				 plain_function_name(&pool, it->function));
		callers++;
	}
	char *result = copy_of(text);
	pool_free(&pool);
	return result;
}
