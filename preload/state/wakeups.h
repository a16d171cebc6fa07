/* Who last signalled each cond or posted each semaphore, and whether a waiter has been woken.
 *
 * The entries are found by address and shared where addresses collide. So the last signaller may be
 * forgotten, and a waiter may be taken for woken when it is not, but never the reverse. No lock is
 * needed. */
#pragma once

#include "preload/stack/stack.h"

/* One thread's call. The tid is 0 if there is none. */
struct wakeup_call {
	int32_t tid;
	uint32_t serial;
	stack_id stack;
};

struct wakeups {
	_Alignas(64) const volatile void *address; /* whose calls these are */
	struct wakeup_call signalled;
	struct wakeup_call taken; /* a semaphore, by a thread that has not posted it since */
	uint32_t signalled_at;    /* `begun`, at that signal */

	/* Threads that wait on it; and for a mutex, cond waiters that will need it back. */
	_Atomic uint32_t waiters, retakers;
	/* Wake-ups sent while there were waiters, counted before and after the real call. A waiter
	 * notes `done` as it begins, and cannot have been woken while `begun` is the same. */
	_Atomic uint32_t begun, done;

	/* The latest cond waiter and its mutex. A hint, which that thread's wait confirms. */
	int32_t waiter;
	const volatile void *mutex;
};

/* What a broadcast adds to the counts. */
enum { WAKEUPS_FOR_ALL = 1 << 16 };

extern INTERNAL struct wakeups wakeups_table[512];

INLINE struct wakeups *wakeups_of(const volatile void *address)
{
	return &wakeups_table[address_bucket(address, COUNT_OF(wakeups_table))];
}

/* One signal, broadcast or post, from before the real call until after it. */
struct wakeup {
	struct wakeups *entry;
	uint32_t count;
	bool counted;
};

/* A repeat writes nothing, so that the entry can stay in several caches. */
INLINE void wakeup_note(struct wakeup_call *slot, struct wakeup_call call)
{
	if (LOAD(slot->tid) == call.tid && LOAD(slot->stack) == call.stack)
		return;
	STORE(slot->tid, call.tid);
	STORE(slot->serial, call.serial);
	STORE(slot->stack, call.stack);
}

INLINE struct wakeups *wakeups_claim(const volatile void *address)
{
	struct wakeups *entry = wakeups_of(address);
	if (UNLIKELY(LOAD(entry->address) != address)) {
		STORE(entry->signalled.tid, 0);
		STORE(entry->taken.tid, 0);
		STORE(entry->address, address);
	}
	return entry;
}

/* `call` may have no tid. */
INLINE struct wakeup wakeup_begin(const volatile void *address, bool all, struct wakeup_call call)
{
	struct wakeups *entry = wakeups_claim(address);
	struct wakeup wakeup = {entry, all ? WAKEUPS_FOR_ALL : 1, entry->waiters != 0};
	uint32_t at = wakeup.counted ? atomic_fetch_add(&entry->begun, wakeup.count) + wakeup.count
				     : atomic_load(&entry->done);
	if (LOAD(entry->signalled_at) != at)
		STORE(entry->signalled_at, at);
	wakeup_note(&entry->signalled, call);
	if (call.tid && LOAD(entry->taken.tid) == call.tid)
		STORE(entry->taken.tid, 0);
	return wakeup;
}

INLINE void wakeup_done(struct wakeup wakeup)
{
	/* A waiter may have come just in time for the real call. */
	if (!wakeup.counted && !wakeup.entry->waiters)
		return;
	if (!wakeup.counted)
		wakeup.entry->begun += wakeup.count;
	wakeup.entry->done += wakeup.count;
}

INLINE void wakeups_note_taken(const volatile void *address, struct wakeup_call call)
{
	wakeup_note(&wakeups_claim(address)->taken, call);
}

/* The object at this address begins or ends its life. */
void wakeups_forget(const volatile void *address);
