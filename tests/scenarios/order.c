/* Cycles in the order of acquisition. */
#include "tests/scenarios/harness/scenario.h"

static pthread_mutex_t left, right;

SCENARIO(opposite_orders, WARNING("order-inversion"), SHOWS("mutex left"),
	 STACK("take nest opposite_orders main"))
{
	nest(&left, &right);
	nest(&right, &left);
}

SCENARIO(one_order, SILENT)
{
	nest(&left, &right);
	nest(&left, &right);
}
