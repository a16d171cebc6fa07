/* Small helpers for files and paths. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Opens a regular file to read, or returns -1. A FIFO or a device is never opened. */
int open_regular(const char *path);
bool write_all(int fd, const char *bytes, size_t size);
/* False if either does not exist. */
bool is_same_file(const char *path, const char *other);
const char *base_name(const char *path);
/* All before the last slash, or "." if there is none. The caller frees it. */
char *folder_of(const char *path);
/* Complains, in the name of `flag`, if it is not. */
bool is_folder(const char *flag, const char *path);
