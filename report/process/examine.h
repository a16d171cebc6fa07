/* Turns the registers and memory of a process, live or dumped, into stacks and waits. */
#pragma once

#include "report/process/snapshot.h"

/* Given threads, mappings and an open source, finds the modules and each thread's stack and wait.
 */
void examine(struct snapshot *snapshot);
