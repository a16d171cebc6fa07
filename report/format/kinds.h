/* What each kind of finding means, for formats that explain themselves. */
#pragma once

#include "report/format/finding.h"

struct kind {
	const char *name;
	enum severity usual_severity;
	const char *brief, *meaning, *remedy;
};

extern const struct kind kinds[];
extern const size_t kind_count;

/* NULL for a kind from a later release. */
const struct kind *kind_named(const char *name);
