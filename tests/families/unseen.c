/* The notice on locks that cannot be followed. Each module is built from the real thing. */
#include "tests/scenarios/harness/scenario.h"

#include <dlfcn.h>

#define MODULE(name) BUILD_DIR "/tests/families/" name ".so"

static void load(const char *path, const char *lacking)
{
	if (!dlopen(path, RTLD_NOW))
		scenario_skip(lacking);
}

SCENARIO(tbb, NOTICE("unseen-locks"), SHOWS("TBB (in libtbb.so.12)"),
	 SHOWS("hangs are still explained"))
{
	load("libtbb.so.12", "needs libtbb12");
}

SCENARIO(rust, NOTICE("unseen-locks"), SHOWS("Rust (in rust.so)"))
{
	load(MODULE("rust"), "needs rustc");
}

SCENARIO(cxx_library, SILENT)
{
	load("libstdc++.so.6", "needs libstdc++6");
}
