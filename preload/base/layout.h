/* Tests at start-up that glibc's locks are laid out as common/glibc.h says. */
#pragma once

#include <stdbool.h>

/* False if mutexes or rwlocks are not; then nothing may be checked. */
bool glibc_layout_is_known(void);
