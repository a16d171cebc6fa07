#include "report/hang/look.h"

#include "report/process/live.h"
#include "report/process/own_locks.h"

#include <unistd.h>

enum { POLLING_LOOKS = 3, CONFIRMING_LOOKS = 3, BETWEEN_LOOKS_US = 31000 };

static bool look(pid_t pid, struct snapshot *snapshot, struct knots *knots)
{
	knots_free(knots);
	snapshot_free(snapshot);
	if (!live_snapshot(pid, snapshot))
		return false;
	*knots = knots_find(snapshot);
	return true;
}

static bool confirm(pid_t pid, struct snapshot *snapshot, struct knots *knots)
{
	struct snapshot first = *snapshot;
	*snapshot = (struct snapshot){0};
	size_t suspected = knots->count;
	bool good;
	int looks = 0;
	do {
		usleep(BETWEEN_LOOKS_US);
		good = look(pid, snapshot, knots);
		knots_confirm(knots, &first);
	} while (good && knots->count < suspected && ++looks < CONFIRMING_LOOKS);
	snapshot_free(&first);
	return good;
}

bool look_at_process(pid_t pid, struct snapshot *snapshot, struct knots *knots)
{
	for (int looks = 1; look(pid, snapshot, knots); looks++) {
		if (knots->count)
			return confirm(pid, snapshot, knots);
		if (looks == POLLING_LOOKS || !own_locks_may_poll(snapshot))
			return true;
		usleep(BETWEEN_LOOKS_US);
	}
	return false;
}

bool look_at_core(const struct core_request *core, struct snapshot *snapshot, struct knots *knots)
{
	if (!core_snapshot(core, snapshot))
		return false;
	*knots = knots_find(snapshot);
	return true;
}
