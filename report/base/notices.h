/* Tells the notices that say that something was not checked from those that only inform. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* A topic that this release does not know counts as unchecked, so that it cannot pass unseen. */
bool notice_is_unchecked(const json_t *notice);
/* Whether a results document has such a notice, and so fails under --strict. */
bool document_has_unchecked(const json_t *document);
