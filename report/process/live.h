#pragma once

#include "report/process/snapshot.h"

/* Stops the process that has thread `pid`, takes an examined snapshot, and lets it go on. On
 * failure, says why. The snapshot is to be freed either way. */
bool live_snapshot(pid_t pid, struct snapshot *snapshot);
