#include "preload/state/wakeups.h"

struct wakeups wakeups_table[512];

void wakeups_forget(const volatile void *address)
{
	struct wakeups *entry = wakeups_of(address);
	if (LOAD(entry->address) == address)
		STORE(entry->address, NULL);
}
