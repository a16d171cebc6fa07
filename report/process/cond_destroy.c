#include "report/process/cond_destroy.h"

#include "report/process/glibc.h"
#include "report/process/glibc_waits.h"
#include "report/process/symbols.h"

#include <linux/futex.h>

static bool sleeps_on_cond_of(const struct thread *thread, uint64_t count)
{
	uint64_t offset = count + 4 - thread->wait.address;
	return thread->wait.type == WAIT_CONDITION &&
	       (offset == COND_WORDS_OLD || offset == COND_WORDS_NEW);
}

/* With no waiter to ask, the memory must tell the layout. A cond begins with twice the number of
 * waits so far, then twice the number of those that are long over. The old layout goes on to count
 * the sleepers in two groups. */
static uint64_t cond_of_count(const struct snapshot *snapshot, const struct futex_call *call)
{
	uint64_t cond = call->address + 4 - COND_WORDS_OLD,
		 waiters = call->value >> COND_WAITERS_SHIFT;
	uint64_t recent = snapshot_word(snapshot, cond) / 2 - snapshot_word(snapshot, cond + 8) / 2;
	uint64_t sleepers = snapshot_word(snapshot, cond + 16);
	bool is_old = recent >= waiters && is_tid((int64_t)recent) &&
		      (uint32_t)sleepers / 2 + (sleepers >> 32) / 2 <= waiters;
	return is_old ? cond : call->address + 4 - COND_WORDS_NEW;
}

/* The cond whose count of waiters the thread sleeps on, or 0. */
static uint64_t destroyed_cond(const struct snapshot *snapshot, const struct thread *thread)
{
	struct futex_call call;
	if (!machine_futex_call(snapshot, &thread->call, thread->registers.pc, &call) ||
	    call.command != FUTEX_WAIT || !call.inlined || !(call.value & COND_DESTROYING) ||
	    !glibc_has_code_at(snapshot, thread->registers.pc))
		return 0;
	for (size_t i = 0; i < snapshot->thread_count; i++)
		if (sleeps_on_cond_of(&snapshot->threads[i], call.address))
			return snapshot->threads[i].wait.address;
	const char *name = symbol_name_at(snapshot, thread->registers.pc);
	return name_matches("*pthread_cond_destroy*", name) ? cond_of_count(snapshot, &call) : 0;
}

void cond_destroy_identify(const struct snapshot *snapshot, struct thread *thread)
{
	struct wait *wait = &thread->wait;
	uint64_t cond = 0;
	/* liblockloop tells of this wait as one for the cond, with no mutex. */
	if (wait->type == WAIT_CONDITION && !wait->retake)
		cond = wait->address;
	else if (wait->type == WAIT_FUTEX || wait->type == WAIT_BARRIER)
		cond = destroyed_cond(snapshot, thread);
	if (!cond)
		return;
	wait->type = WAIT_CONDITION_DESTROY;
	wait->address = cond;
	for (size_t i = 0; i < snapshot->thread_count; i++) {
		const struct thread *other = &snapshot->threads[i];
		if (other->wait.type == WAIT_CONDITION && other->wait.retake &&
		    other->wait.address == cond)
			wait_add_holder(wait, other->inner_tid);
	}
}
