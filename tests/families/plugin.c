/* A plug-in that is linked with one copy of the stand-in library. */
#include "tests/families/stand_in.h"

void plugin_nest(struct mutex *outer, struct mutex *inner)
{
	g_mutex_lock(outer);
	g_mutex_lock(inner);
	g_mutex_unlock(inner);
	g_mutex_unlock(outer);
}
