/* Signals stand in for interrupts. Calls nest, and need not unwind in order: the mask that the
 * first core_splhi found comes back with the last core_splx. */
#pragma once

#include "core/base.h"

CORE_HIDDEN void core_splhi(void);
/* Does nothing in a thread with no core_splhi outstanding. */
CORE_HIDDEN void core_splx(void);
