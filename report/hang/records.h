#pragma once

#include "report/hang/knots.h"
#include "report/symbolize/symbolizer.h"

/* A new array of symbolized records: a finding for each knot, the list of threads if there is no
 * knot or if it is asked for, and notices of what could not be seen. */
json_t *inspection_records(const struct snapshot *snapshot, const struct knots *knots,
			   struct symbolizer *symbolizer, bool list_threads);
