#include "core/spin.h"

#include "core/wait.h"

#include <unistd.h>

enum { FIRST_PAUSES = 4, MOST_PAUSES = 256, ATTEMPTS_PER_RUNG = 1000 };

/* Raising first leaves no moment in which the holder can be preempted at its old priority. */
bool core_lock_try_boosted(Lock *l, enum core_lock_mode mode, uintptr_t pc)
{
	if (core_lock_held(l))
		return false;
	int priority = CORE_LOAD(&core_prilock, RELAXED);
	bool boosted = priority && core_boost(priority);
	if (core_lock_take(l, core_tid() | mode | (boosted ? CORE_LOCK_BOOSTED : 0), pc))
		return true;
	if (boosted)
		core_unboost();
	return false;
}

enum core_status core_lock_release_flagged(Lock *l, enum core_lock_mode mode)
{
	uint32_t key = core_lock_key(l);
	if (!key)
		return CORE_WAS_FREE;
	CORE_STORE(&l->key, 0, RELEASE);
	if (key & CORE_LOCK_BOOSTED)
		core_unboost();
	if (key & CORE_LOCK_ILOCK)
		core_splx();
	return (key & CORE_LOCK_ILOCK) == mode ? CORE_OK : CORE_WRONG_MODE;
}

static char *put_field(char *at, const char *label, uintptr_t value)
{
	while (*label)
		*at++ = *label++;
	for (int shift = (63 - __builtin_clzl(value | 1)) & ~3; shift >= 0; shift -= 4)
		*at++ = "0123456789abcdef"[value >> shift & 15];
	return at;
}

static void report_loop(const Lock *l, uintptr_t pc)
{
	char line[128];
	char *end = put_field(line, "lock loop on 0x", (uintptr_t)l);
	end = put_field(end, " key 0x", core_lock_key(l));
	end = put_field(end, " pc 0x", pc);
	end = put_field(end, " held by pc 0x", core_lock_holder_pc(l));
	*end++ = '\n';
	CORE_SYSCALL(SYS_write, STDERR_FILENO, line, end - line);
}

/* Looks first, so that waiters share the cache line until there is something to win. */
static bool attempt(Lock *l, enum core_lock_mode mode, uintptr_t pc)
{
	return !core_lock_held(l) && core_lock_try(l, mode, pc);
}

void core_lock_wait(Lock *l, enum core_lock_mode mode, uintptr_t pc, struct core_watch *watch)
{
	for (unsigned pauses = FIRST_PAUSES; pauses <= MOST_PAUSES; pauses *= 2) {
		core_pause(pauses);
		if (attempt(l, mode, pc))
			return;
	}
	struct core_wait wait = {watch, 0};
	for (unsigned yields = 0; yields < ATTEMPTS_PER_RUNG; yields++) {
		core_wait_tick(&wait);
		core_yield();
		if (attempt(l, mode, pc))
			return;
	}
	for (unsigned naps = 0; naps < ATTEMPTS_PER_RUNG; naps++) {
		core_wait_nap(&wait, 100 * CORE_MS);
		if (attempt(l, mode, pc))
			return;
	}
	if (!watch)
		report_loop(l, pc);
	do
		core_wait_nap(&wait, CORE_SECOND);
	while (!attempt(l, mode, pc));
}
