#include "preload/state/wakeups.h"

struct wakeups wakeups_table[512];

/* A repeat writes nothing, so that the entry can stay in several caches. */
static void note(struct wakeup_call *slot, struct wakeup_call call)
{
	if (LOAD(slot->tid) == call.tid && LOAD(slot->stack) == call.stack)
		return;
	STORE(slot->tid, call.tid);
	STORE(slot->serial, call.serial);
	STORE(slot->stack, call.stack);
}

static struct wakeups *claim_entry(const volatile void *address)
{
	struct wakeups *entry = wakeups_of(address);
	if (UNLIKELY(LOAD(entry->address) != address)) {
		STORE(entry->signalled.tid, 0);
		STORE(entry->taken.tid, 0);
		STORE(entry->address, address);
	}
	return entry;
}

struct wakeup wakeup_begin(const volatile void *address, bool all, struct wakeup_call call)
{
	struct wakeups *entry = claim_entry(address);
	struct wakeup wakeup = {entry, all ? WAKEUPS_FOR_ALL : 1, entry->waiters != 0};
	uint32_t at = wakeup.counted ? atomic_fetch_add(&entry->begun, wakeup.count) + wakeup.count
				     : atomic_load(&entry->done);
	if (LOAD(entry->signalled_at) != at)
		STORE(entry->signalled_at, at);
	note(&entry->signalled, call);
	if (call.tid && LOAD(entry->taken.tid) == call.tid)
		STORE(entry->taken.tid, 0);
	return wakeup;
}

void wakeup_done(struct wakeup wakeup)
{
	/* A waiter may have come just in time for the real call. */
	if (!wakeup.counted && !wakeup.entry->waiters)
		return;
	if (!wakeup.counted)
		wakeup.entry->begun += wakeup.count;
	wakeup.entry->done += wakeup.count;
}

void wakeups_note_taken(const volatile void *address, struct wakeup_call call)
{
	note(&claim_entry(address)->taken, call);
}

void wakeups_forget(const volatile void *address)
{
	struct wakeups *entry = wakeups_of(address);
	if (LOAD(entry->address) == address)
		STORE(entry->address, NULL);
}
