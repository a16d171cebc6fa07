/* --gen-suppressions, as one more format. */
#pragma once

#include "report/format/format.h"

/* Writes rules that match each bug alone, by its id, unless it is in the baseline. */
extern const struct format suppressions_format;
