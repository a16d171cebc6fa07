/* What the stand-in library exports, and the plug-in that calls it. */
#pragma once

struct mutex {
	unsigned word, spare;
};

typedef void mutex_function(struct mutex *mutex);

mutex_function g_mutex_lock, g_mutex_unlock;
int g_mutex_trylock(struct mutex *mutex);

struct stand_in {
	const int *calls; /* how many mutexes this copy has taken */
	mutex_function *lock_inside, *unlock_inside;
};

extern const struct stand_in stand_in;

void plugin_nest(struct mutex *outer, struct mutex *inner);
