#pragma once

#include "report/format/format.h"

/* Writes a suppression for each finding that is not in the baseline. */
extern const struct format suppressions_format;
