/* The table of common/kinds.h, for looking kinds up by name. A log may hold other kinds. */
#pragma once

#include "common/kinds.h"
#include "report/base/words.h"

struct kind {
	const char *name;
	enum severity usual_severity;
	const char *brief, *meaning, *remedy;
};

extern const struct kind known_kinds[KIND_COUNT];

/* NULL for a kind from a later release. */
const struct kind *kind_named(const char *name);

/* The names, with '|' between them. */
#define KIND_BAR_AND_NAME(identifier, name, ...) "|" name
#define KIND_NAMES (&KINDS(KIND_BAR_AND_NAME)[1])
#define SEVERITY_NAMES "error|warning|note"
