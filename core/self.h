/* Who the calling thread is, without a system call. */
#pragma once

#include "core/base.h"

struct core_self {
	uint32_t tid, pid; /* 0 until asked for, and again in the child of fork */
	uint64_t serial;   /* never reused, and kept in the child of fork */
};

CORE_HIDDEN extern CORE_THREAD_LOCAL struct core_self core_self;

/* Fills core_self and returns the tid. */
CORE_HIDDEN __attribute__((cold)) uint32_t core_self_learn(void);
/* Whether `tid` is a live thread of this process. True if the kernel will not say. */
CORE_HIDDEN bool core_is_sibling(uint32_t tid);

/* core_self is valid after this. */
static inline uint32_t core_tid(void)
{
	return CORE_LIKELY(core_self.tid) ? core_self.tid : core_self_learn();
}
