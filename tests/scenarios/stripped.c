/* Linked with neither symbols nor debug information. */
#include "tests/scenarios/harness/scenario.h"

static pthread_mutex_t left, right;

SCENARIO(module_and_offset, WARNING("order-inversion"), SHOWS("stripped+0x"),
	 MATCHES("#3 [^#]*stripped\\+0x[0-9a-f]+"), LOGS("\"build_id\":\""), HIDES("mutex left"))
{
	nest(&left, &right);
	nest(&right, &left);
}
