/* A count that is odd while its one writer changes what it guards. A reader loads it with acquire,
 * and trusts what it then reads only if the count was even and is unchanged afterwards. */
#pragma once

#include "preload/base/system.h"

#define SEQUENCE_NEXT(count) ((__typeof__(count))((count) + 1))

#define SEQUENCE_BEGIN_CHANGE(count) \
	(STORE(count, SEQUENCE_NEXT(count)), atomic_thread_fence(memory_order_release))

#define SEQUENCE_END_CHANGE(count) \
	__atomic_store_n(&(count), SEQUENCE_NEXT(count), __ATOMIC_RELEASE)

#define SEQUENCE_UNCHANGED(count, before) \
	(atomic_thread_fence(memory_order_acquire), LOAD(count) == (before))
