/* Any bytes, as a suppressions file. Each rule's tidied text must read back as itself. */
#include "report/suppress/suppressions.h"
#include "tests/report/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct suppressions set = {0};
	bool good = suppressions_parse(&set, "rules", (const char *)data, size);
	if (good != (json_array_size(set.faults) == 0))
		abort();
	for (size_t i = 0; i < set.count; i++) {
		const struct rule *rule = &set.rules[i];
		struct suppressions again = {0};
		pattern_matches(rule->pattern, set.rules[0].pattern);
		if (!suppressions_parse(&again, "again", rule->text, strlen(rule->text)) ||
		    again.count != 1 || strcmp(again.rules[0].text, rule->text) != 0)
			abort();
		suppressions_free(&again);
	}
	suppressions_free(&set);
	return 0;
}
