/* A stripped program with a copy of Abseil's Mutex linked in. */
#include "tests/scenarios/harness/scenario.h"

SCENARIO(is_named, NOTICE("unseen-locks"), SHOWS("a static Abseil (in static_abseil)"))
{
}

SCENARIO(ignored, OPTIONS("ignore=abseil"), SILENT)
{
}
