#include "report/process/spin_lock.h"

#include "report/process/code.h"
#include "report/process/glibc.h"
#include "report/process/symbols.h"

/* With no names, the function is known by its first atomic step, `lock decl (%rdi)`. */
static bool is_in_x86_spin_lock(const struct snapshot *snapshot, uint64_t pc)
{
	enum { FUNCTION_MOST = 32, ALIGNMENT = 16, PREFIX_MOST = 6 };
	const char *name = symbol_name_at(snapshot, pc);
	if (*name || glibc_module(snapshot))
		return name_matches("*pthread_spin_lock*", name);
	for (uint64_t at = pc; pc - at < FUNCTION_MOST; at--)
		if (at % ALIGNMENT <= PREFIX_MOST && CODE_AT(snapshot, at, "\xf0\xff\x0f\x75"))
			return true;
	return false;
}

/* Anywhere else in the function, the thread may have just got the lock. */
static bool has_paused_since_last_try(const struct snapshot *snapshot, uint64_t pc)
{
	enum { LOOP_MOST = 12 };
	for (uint64_t at = pc; pc - at < LOOP_MOST; at--) {
		if (CODE_AT(snapshot, at, "\xf3\x90"))
			return true;
		if (at != pc && CODE_AT(snapshot, at, "\xf0"))
			return false;
	}
	return false;
}

static uint64_t awaited_lock(const struct snapshot *snapshot, const struct registers *registers)
{
	int32_t word;
	if (!registers->whole || !glibc_has_code_at(snapshot, registers->pc))
		return 0;
	if (snapshot->machine == MACHINE_AARCH64)
		return code_arm_spin_lock(snapshot, registers->raw);
	/* The function calls nothing, and keeps its argument. */
	uint64_t lock = registers->raw[X86_RDI];
	bool waits = is_in_x86_spin_lock(snapshot, registers->pc) &&
		     has_paused_since_last_try(snapshot, registers->pc) &&
		     snapshot_read(snapshot, lock, &word, sizeof word) && word <= 0;
	return waits ? lock : 0;
}

void spin_lock_identify(const struct snapshot *snapshot, struct thread *thread)
{
	uint32_t word;
	uint64_t lock = awaited_lock(snapshot, &thread->registers);
	if (lock && snapshot_read(snapshot, lock, &word, sizeof word))
		thread->wait = (struct wait){.type = WAIT_SPIN_LOCK,
					     .address = lock,
					     .key = word,
					     .spins = true,
					     .shared = snapshot_is_shared(snapshot, lock)};
}
