/* Merges symbolized profile and order records, each into an object that has one for each key. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* These return whether the record is the first of its key. They keep a reference to it if so. */
bool profile_merge(json_t *entries, json_t *record);
bool order_merge(json_t *edges, json_t *record);

/* A new array of the entries, the longest total wait first, then the longest total hold. */
json_t *profile_sorted(json_t *entries);
