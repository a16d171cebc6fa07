/* Finds glibc in a process, and reads its descriptors of threads. */
#pragma once

#include "report/process/snapshot.h"

/* NULL in a static program. */
const struct module *glibc_module(const struct snapshot *snapshot);
/* Always true in a static program. */
bool glibc_has_code_at(const struct snapshot *snapshot, uint64_t pc);
/* The tid in a thread's own descriptor, or 0. */
pid_t glibc_own_tid(const struct snapshot *snapshot, uint64_t thread_pointer);
/* The tid in the descriptor that a pthread_t points to, or 0. */
pid_t glibc_descriptor_tid(const struct snapshot *snapshot, uint64_t descriptor);
/* The address of one of glibc's symbols, or 0. */
uint64_t glibc_symbol(const struct snapshot *snapshot, const char *name);
/* Whether the parent had other threads at the fork that made this process. False if unknown. */
bool glibc_lost_threads_in_fork(const struct snapshot *snapshot);
/* The tid at `address`, if that is a descriptor's field for it; or 0. */
pid_t glibc_tid_at(const struct snapshot *snapshot, uint64_t address);
