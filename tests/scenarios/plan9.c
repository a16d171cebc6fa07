/* Lock, QLock, RWLock and Rendez, in a program that is linked to liblockcore.so. */
#include "tests/scenarios/harness/scenario.h"

#include <lockloop/lock.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#define SOON OPTIONS("loop_ms=50")

static pthread_mutex_t mutex;

/* The headline checks and the plain blunders, for one way to hold one type of lock. */
#define LOCK_SCENARIOS(name, Type, acquire, try_acquire, release_call)                            \
	static Type name##s[2];                                                                   \
	FRAME static void name##_nest(int outer)                                                  \
	{                                                                                         \
		acquire(&name##s[outer]);                                                         \
		acquire(&name##s[!outer]);                                                        \
		release_call(&name##s[!outer]);                                                   \
		release_call(&name##s[outer]);                                                    \
	}                                                                                         \
	SCENARIO(name##_in_one_order, SILENT)                                                     \
	{                                                                                         \
		name##_nest(0);                                                                   \
		acquire(&name##s[1]);                                                             \
		CHECK(try_acquire(&name##s[0]));                                                  \
		CHECK(!try_acquire(&name##s[0]));                                                 \
	}                                                                                         \
	SCENARIO(name##_inversion, WARNING("order-inversion"), SHOWS(#Type " " #name "s"),        \
		 MATCHES("#0 +" #name "_nest"))                                                   \
	{                                                                                         \
		name##_nest(0);                                                                   \
		name##_nest(1);                                                                   \
	}                                                                                         \
	SCENARIO(name##_inversion_with_a_mutex, WARNING("order-inversion"), SHOWS("mutex mutex")) \
	{                                                                                         \
		acquire(name##s);                                                                 \
		take(&mutex);                                                                     \
		release_call(name##s);                                                            \
		acquire(name##s);                                                                 \
	}                                                                                         \
	SCENARIO(name##_relock, ERROR("recursive-lock"), HANGS, SOON, SHOWS("lock loop on 0x"))   \
	{                                                                                         \
		acquire(name##s);                                                                 \
		acquire(name##s);                                                                 \
	}                                                                                         \
	FRAME static void name##_cross(int outer)                                                 \
	{                                                                                         \
		acquire(&name##s[outer]);                                                         \
		meet(2);                                                                          \
		acquire(&name##s[!outer]);                                                        \
	}                                                                                         \
	static void name##_cross_back(void)                                                       \
	{                                                                                         \
		name##_cross(1);                                                                  \
	}                                                                                         \
	SCENARIO(name##_deadlock, ERROR("deadlock"), HANGS, OPTIONS("loop_ms=600000"),            \
		 STACK(#name "_cross " #name "_cross_back"), MATCHES("(lock loop on 0x.*){2}"))   \
	{                                                                                         \
		spawn(name##_cross_back);                                                         \
		name##_cross(0);                                                                  \
	}                                                                                         \
	static void name##_pass(void)                                                             \
	{                                                                                         \
		acquire(name##s);                                                                 \
		release_call(name##s);                                                            \
	}                                                                                         \
	SCENARIO(name##_loop, WARNING("lock-loop"), SOON, STACK(#name "_pass"),                   \
		 STACK(#name "_loop main"))                                                       \
	{                                                                                         \
		acquire(name##s);                                                                 \
		struct actor waiter = spawn(name##_pass);                                         \
		await_findings(1);                                                                \
		release_call(name##s);                                                            \
		join(waiter);                                                                     \
	}                                                                                         \
	SCENARIO(name##_fork_private, NOTE("fork-while-locked"))                                  \
	{                                                                                         \
		acquire(name##s);                                                                 \
		OK(reap(spawn_process(nothing)));                                                 \
	}                                                                                         \
	SCENARIO(name##_fork_shared, ERROR("fork-while-locked"))                                  \
	{                                                                                         \
		acquire(shared_memory(sizeof(Type)));                                             \
		OK(reap(spawn_process(nothing)));                                                 \
	}                                                                                         \
	static void name##_keep(void)                                                             \
	{                                                                                         \
		acquire(name##s);                                                                 \
		reach_stage(1);                                                                   \
		sleep_for_ever();                                                                 \
	}                                                                                         \
	SCENARIO(name##_orphaned_by_fork, ERROR("fork-while-locked"), STACK(#name "_keep"))       \
	{                                                                                         \
		spawn(name##_keep);                                                               \
		await_stage(1);                                                                   \
		CHECK(reap(spawn_process(name##_pass)) == 66);                                    \
	}                                                                                         \
	SCENARIO(name##_released_when_free, ERROR("bad-unlock"))                                  \
	{                                                                                         \
		release_call(name##s);                                                            \
		name##_nest(0);                                                                   \
	}                                                                                         \
	SCENARIO(name##_zeroed_is_new, SILENT)                                                    \
	{                                                                                         \
		name##_nest(0);                                                                   \
		name##s[0] = (Type){0};                                                           \
		name##_nest(1);                                                                   \
	}

static void nothing(void)
{
}

LOCK_SCENARIOS(spin, Lock, lock, canlock, unlock)
LOCK_SCENARIOS(queue, QLock, qlock, canqlock, qunlock)
LOCK_SCENARIOS(writer, RWLock, wlock, canwlock, wunlock)

static Lock spin;
static QLock queue;
static RWLock table;
static Rendez ready = {.l = &queue};

static void queue_then_mutex(void)
{
	qlock(&queue);
	take(&mutex);
}

SCENARIO(deadlock_of_a_qlock_and_a_mutex, ERROR("deadlock"), HANGS, SHOWS("QLock queue"),
	 SHOWS("mutex mutex"))
{
	take(&mutex);
	await_blocked(spawn(queue_then_mutex).tid);
	qlock(&queue);
}

SCENARIO(reads_in_both_orders, WARNING("order-inversion"))
{
	rlock(&writers[0]);
	rlock(&writers[1]);
	runlock(&writers[0]);
	rlock(&writers[0]);
}

SCENARIO(second_read, WARNING("recursive-lock"))
{
	rlock(&table);
	rlock(&table);
	runlock(&table);
	runlock(&table);
	wlock(&table);
}

SCENARIO(second_read_by_canrlock, SILENT)
{
	rlock(&table);
	CHECK(canrlock(&table));
}

SCENARIO(read_then_write, ERROR("recursive-lock"), HANGS, SOON)
{
	rlock(&table);
	wlock(&table);
}

SCENARIO(runlock_when_free, ERROR("bad-unlock"))
{
	runlock(&table);
	wlock(&table);
}

SCENARIO(runlock_of_a_write_hold, ERROR("bad-unlock"), SHOWS("held for writing"))
{
	wlock(&table);
	runlock(&table);
}

SCENARIO(wunlock_of_a_read_hold, ERROR("bad-unlock"), SHOWS("held for reading"))
{
	rlock(&table);
	wunlock(&table);
}

static void unlock_spin(void)
{
	unlock(&spin);
}

SCENARIO(unlock_by_another_thread, ERROR("bad-unlock"), STACK("unlock_spin"))
{
	lock(&spin);
	struct actor other = spawn(unlock_spin);
	await_findings(1);
	while (!canlock(&spin))
		pass_time(1);
	unlock(&spin);
	join(other);
}

static void wunlock_table(void)
{
	wunlock(&table);
}

SCENARIO(wunlock_by_another_thread, NOTE("bad-unlock"))
{
	wlock(&table);
	run_in_thread(wunlock_table);
	wlock(&table);
}

SCENARIO(unlock_after_ilock, ERROR("bad-unlock"), SHOWS("taken with ilock"))
{
	ilock(&spin);
	unlock(&spin);
	usleep(1);
}

SCENARIO(iunlock_after_lock, ERROR("bad-unlock"), SHOWS("taken with lock"))
{
	lock(&spin);
	iunlock(&spin);
	usleep(1);
}

#define UNDER_A_LOCK(name, call)                                                         \
	SCENARIO(name##_under_a_lock, WARNING("sleep-while-locked"), SHOWS("Lock spin")) \
	{                                                                                \
		lock(&spin);                                                             \
		call;                                                                    \
	}

static long tokens;
UNDER_A_LOCK(sleep, usleep(1))
UNDER_A_LOCK(qlock, qlock(&queue))
UNDER_A_LOCK(rlock, rlock(&table))
UNDER_A_LOCK(wlock, wlock(&table))
UNDER_A_LOCK(tsemacquire, tsemacquire(&tokens, 1))

SCENARIO(tries_under_a_lock, SILENT)
{
	qlock(&queues[0]);
	lock(&spin);
	CHECK(canqlock(&queue) && canrlock(&table) && !semacquire(&tokens, 0));
}

static void release_queue(void)
{
	qunlock(&queue);
}

static void leave_queue_locked(void)
{
	qlock(&queue);
}

SCENARIO(qlock_handed_to_another_thread, SILENT)
{
	for (int round = 0; round < 3; round++) {
		qlock(&queue);
		run_in_thread(release_queue);
		take(&mutex);
		qlock(&queue);
		qunlock(&queue);
		release(&mutex);
	}
}

SCENARIO(qlock_left_by_a_thread_that_ends, SILENT)
{
	run_in_thread(leave_queue_locked);
	qunlock(&queue);
	qlock(&queue);
}

static void release_queue_later(void)
{
	await_blocked(getpid());
	pass_time(150);
	qunlock(&queue);
}

SCENARIO(qlock_taken_twice_to_wait_for_a_helper, SILENT, OPTIONS("loop_ms=60000"))
{
	qlock(&queue);
	spawn(release_queue_later);
	qlock(&queue);
}

static void wake(void)
{
	qlock(&queue);
	CHECK(rwakeup(&ready) == 1);
	qunlock(&queue);
}

static void sleep_until_woken(void)
{
	spawn(wake);
	rsleep(&ready);
}

SCENARIO(rendez_used_rightly, SILENT)
{
	qlock(&queue);
	sleep_until_woken();
	CHECK(rwakeupall(&ready) == 0);
	qunlock(&queue);
}

SCENARIO(rsleep_retakes_under_an_inner_lock, WARNING("order-inversion"))
{
	qlock(&queue);
	take(&mutex);
	sleep_until_woken();
}

SCENARIO(rwakeup_without_the_qlock, ERROR("cond-misuse"))
{
	rwakeup(&ready);
}

SCENARIO(rwakeupall_without_the_qlock, ERROR("cond-misuse"))
{
	rwakeupall(&ready);
}

static void sleep_unguarded(void)
{
	rsleep(&ready);
	qunlock(&queue);
}

SCENARIO(rsleep_without_the_qlock, ERROR("cond-misuse"))
{
	struct actor sleeper = spawn(sleep_unguarded);
	/* On its way to sleep it releases the QLock, whoever holds that. */
	while (!__atomic_load_n(&ready.sleepers, __ATOMIC_ACQUIRE))
		pass_time(1);
	qlock(&queue);
	CHECK(rwakeup(&ready) == 1);
	qunlock(&queue);
	join(sleeper);
}

SCENARIO(nobody_is_left_to_wake, ERROR("deadlock"), HANGS, SOON, SHOWS("Rendez ready"))
{
	qlock(&queue);
	rsleep(&ready);
}

SCENARIO(nobody_is_left_to_release, ERROR("deadlock"), HANGS, SOON, SHOWS("semaphore tokens"))
{
	semacquire(&tokens, 1);
}

static void use_spin_in_handler(int number)
{
	(void)number;
	lock(&spin);
	unlock(&spin);
}

SCENARIO(lock_shared_with_a_handler, WARNING("signal-unsafe"), SHOWS("with ilock"))
{
	OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = use_spin_in_handler}, NULL));
	OK(raise(SIGUSR1));
	lock(&spin);
}

SCENARIO(ilock_shared_with_a_handler, SILENT)
{
	OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = use_spin_in_handler}, NULL));
	OK(raise(SIGUSR1));
	ilock(&spin);
	OK(raise(SIGUSR1));
	iunlock(&spin);
}

static Lock *shared;

static void cross_shared_locks(int side)
{
	lock(&shared[side]);
	meet(2);
	lock(&shared[!side]);
}

static void cross_from_one_side(void)
{
	cross_shared_locks(0);
}

static void cross_from_the_other(void)
{
	cross_shared_locks(1);
}

SCENARIO(deadlock_of_shared_locks, ERROR("deadlock"), SHOWS("of process"))
{
	require_ptrace();
	shared = shared_memory(2 * sizeof *shared);
	pid_t one = spawn_process(cross_from_one_side), other = spawn_process(cross_from_the_other);
	CHECK(reap(one) == 66 && reap(other) == 66);
}

FRAME static void hold_in_another_process(void)
{
	lock(shared);
	reach_stage(1);
	await_findings(1);
	unlock(shared);
}

static void wait_for_another_process(void)
{
	shared = shared_memory(sizeof *shared);
	pid_t holder = spawn_process(hold_in_another_process);
	await_stage(1);
	lock(shared);
	OK(reap(holder));
}

SCENARIO(shared_lock_names_its_holder, WARNING("lock-loop"), SOON, SHOWS("of process"),
	 MATCHES("held by pc 0x[0-9a-f]{5,}"), STACK("hold_in_another_process"))
{
	require_ptrace();
	wait_for_another_process();
}

/* A thread that is left blocked must not touch the lock's memory once that has been reused. */
static void *abandoned_page;

static void want_abandoned_qlock(void)
{
	qlock(abandoned_page);
	CHECK(false);
}

static void want_abandoned_rwlock(void)
{
	rlock(abandoned_page);
	CHECK(false);
}

static void unmap_under_two(void (*role)(void))
{
	await_blocked(spawn(role).tid);
	await_blocked(spawn(role).tid);
	OK(munmap(abandoned_page, 4096));
	pass_time(90);
}

SCENARIO(qlock_unmapped_under_waiters, SILENT, OPTIONS("loop_ms=60000"))
{
	qlock(abandoned_page = shared_memory(4096));
	unmap_under_two(want_abandoned_qlock);
}

SCENARIO(rwlock_unmapped_under_waiters, SILENT, OPTIONS("loop_ms=60000"))
{
	wlock(abandoned_page = shared_memory(4096));
	unmap_under_two(want_abandoned_rwlock);
}
