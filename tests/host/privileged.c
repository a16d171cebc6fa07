/* Linked to the library, because the loader ignores LD_PRELOAD for a privileged program. */
#include "tests/host/host.h"

#include <sys/auxv.h>
#include <unistd.h>

SCENARIO(linked_program_obeys_options, NO_PRELOAD, NAMED_INVERSION)
{
	invert();
}

/* No finding is declared, because none may reach the log. */
SCENARIO(privileged_program_ignores_options_and_runs_no_helper, NO_PRELOAD,
	 SHOWS("lock order inversion"), SHOWS("frames have no names"))
{
	if (!is_replay()) {
		if (setresgid(getegid() + 1, (gid_t)-1, (gid_t)-1) != 0)
			scenario_skip("no right to change the group");
		replay(__func__);
	}
	CHECK(getauxval(AT_SECURE));
	invert();
}
