#include "tests/scenarios/harness/driver.h"

SCENARIO_TESTS(verdicts, ALL_SCENARIOS)
