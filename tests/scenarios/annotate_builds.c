/* Built as C and as C++, position-independent and not, and never linked to the library. */
#include "tests/scenarios/harness/scenario.h"

#include <lockloop/annotate.h>

static int latch;

static void annotate_in_every_way(void)
{
	lockloop_name(&latch, "the latch");
	lockloop_class(&latch, "latches");
	lockloop_acquiring(&latch, LOCKLOOP_TIMED);
	lockloop_gave_up(&latch);
	lockloop_acquiring(&latch, 0);
	lockloop_acquired(&latch, 0);
	lockloop_assert_held(&latch);
	lockloop_assert_not_held(&latch);
	lockloop_releasing(&latch);
	lockloop_exempt(&latch);
	lockloop_forget(&latch);
}

SCENARIO(with_the_library, ERROR("recursive-lock"), SHOWS("the latch"),
	 MATCHES("#0 +annotate_in_every_way"))
{
	annotate_in_every_way();
}

SCENARIO(without_the_library, NO_PRELOAD, SILENT)
{
	annotate_in_every_way();
}
