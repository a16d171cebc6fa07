/* Stands in for a program whose library is not installed. */
#include "tests/scenarios/harness/scenario.h"

#ifndef PACKAGE
#define PACKAGE "a package"
#endif

SCENARIO(all, SILENT)
{
	scenario_skip("needs " PACKAGE);
}
