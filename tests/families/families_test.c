#include "tests/scenarios/harness/driver.h"

SCENARIO_TESTS(families, FAMILY_SCENARIOS)
