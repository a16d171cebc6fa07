/* A hash map from 64-bit keys to 32-bit values, which only grows. Zero is an empty one. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct index {
	struct index_entry *entries;
	size_t size, used;
};

/* 0 if the key is absent. */
uint32_t index_get(const struct index *index, uint64_t key);
/* A new key's value is 0. The pointer holds until the next call. */
uint32_t *index_at(struct index *index, uint64_t key);
void index_free(struct index *index);
