/* From a process or a core file to a snapshot and its deadlocks. On failure these say why. The
 * snapshot and the knots start zeroed, and are to be freed either way. */
#pragma once

#include "report/hang/knots.h"
#include "report/process/core_file.h"

/* A deadlock counts only if it is still there after the process has had a moment to run. */
bool look_at_process(pid_t pid, struct snapshot *snapshot, struct knots *knots);
bool look_at_core(const struct core_request *core, struct snapshot *snapshot, struct knots *knots);
