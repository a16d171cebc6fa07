/* Bounds the text about one kind of finding at one place. With no runner to group them, one bug
 * that is reached by hundreds of callers would be printed for each. The log is not affected. */
#pragma once

#include "preload/record/message.h"

/* Counts a finding whose text is ready. Past the bound, replaces that text by a notice the first
 * time and by nothing afterwards. `has_names` says whether the text is the helper's. */
void flood_limit(struct message *message, bool has_names);
