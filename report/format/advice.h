/* Adds to a finding's advice what only its symbols can tell, such as the program's language. */
#pragma once

#include "report/format/finding.h"

const char *advice_for(struct pool *pool, const struct finding *finding);
