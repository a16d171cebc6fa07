/* Allocation that ends the command, with a message, rather than fail. */
#pragma once

#include <stddef.h>

/* The command's status for bad usage, bad input and its own failures. */
enum { EXIT_TROUBLE = 2 };

/* Makes jansson allocate the same way, so that its results need no checks. */
void memory_start(void);

void *allocate(size_t size) __attribute__((returns_nonnull)); /* zeroed */
void *reallocate(void *block, size_t size) __attribute__((returns_nonnull));
/* Returns `array` with room for item number `count`. It must have grown only by this call. */
void *room_for_next(void *array, size_t count, size_t item_size) __attribute__((returns_nonnull));
char *copy_of(const char *text) __attribute__((returns_nonnull));
char *formatted(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
