/* Locks that are held across a fork. */
#include "tests/scenarios/harness/scenario.h"

#include <pty.h>
#include <spawn.h>
#include <unistd.h>

static pthread_mutex_t journal, other;
static pthread_rwlock_t table;

static void nothing(void)
{
}

static void take_journal(void)
{
	take(&journal);
}

static void release_journal(void)
{
	release(&journal);
}

static pthread_mutex_t *held_shared_mutex(void)
{
	pthread_mutex_t *mutex = shared_memory(sizeof *mutex);
	make_mutex(mutex, PTHREAD_MUTEX_NORMAL, MUTEX_SHARED);
	take(mutex);
	return mutex;
}

SCENARIO(holding_nothing, SILENT)
{
	nest(&journal, &other);
	OK(reap(spawn_process(take_journal)));
}

SCENARIO(holding_a_private_lock, NOTE("fork-while-locked"), SHOWS("mutex journal"),
	 STACK("take take_journal"), STACK("spawn_process holding_a_private_lock"))
{
	take_journal();
	OK(reap(spawn_process(release_journal)));
	release_journal();
}

SCENARIO(holding_a_shared_lock, NOTE("fork-while-locked"), SHOWS("holding the shared mutex"))
{
	pthread_mutex_t *mutex = held_shared_mutex();
	OK(reap(spawn_process(nothing)));
	release(mutex);
}

SCENARIO(a_shared_lock_as_a_start_gate, NOTE("fork-while-locked"))
{
	pthread_mutex_t *mutex = held_shared_mutex();
	pid_t child = fork();
	if (child == 0) {
		take(mutex);
		release(mutex);
		_exit(0);
	}
	await_blocked(child);
	release(mutex);
	OK(reap(child));
}

SCENARIO(the_child_releases_a_shared_read_hold, NOTE("fork-while-locked"),
	 ERROR("fork-while-locked"))
{
	pthread_rwlock_t *rwlock = shared_memory(sizeof *rwlock);
	pthread_rwlockattr_t attributes;
	OK(pthread_rwlockattr_init(&attributes));
	OK(pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
	OK(pthread_rwlock_init(rwlock, &attributes));
	OK(pthread_rwlock_rdlock(rwlock));
	pid_t child = fork();
	if (child == 0)
		_exit(pthread_rwlock_unlock(rwlock));
	OK(reap(child));
}

SCENARIO(both_release_the_shared_lock, NOTE("fork-while-locked"), ERROR("fork-while-locked"),
	 SHOWS("which its parent holds"), STACK("take held_shared_mutex"))
{
	pthread_mutex_t *mutex = held_shared_mutex();
	pid_t child = fork();
	if (child == 0) {
		release(mutex);
		_exit(0);
	}
	OK(reap(child));
	release(mutex);
}

SCENARIO(a_shareable_lock_in_private_memory, NOTE("fork-while-locked"))
{
	make_mutex(&journal, PTHREAD_MUTEX_NORMAL, MUTEX_SHARED);
	take_journal();
	OK(reap(spawn_process(nothing)));
}

SCENARIO(holding_a_read_lock, NOTE("fork-while-locked"))
{
	OK(pthread_rwlock_rdlock(&table));
	OK(reap(spawn_process(nothing)));
}

SCENARIO(taken_by_a_prepare_handler, SILENT)
{
	OK(pthread_atfork(take_journal, release_journal, release_journal));
	OK(reap(spawn_process(take_journal)));
	OK(reap(spawn_process(take_journal)));
}

static void remake_journal(void)
{
	OK(pthread_mutex_init(&journal, NULL));
}

SCENARIO(remade_by_a_child_handler, SILENT)
{
	OK(pthread_atfork(take_journal, release_journal, remake_journal));
	OK(reap(spawn_process(take_journal)));
}

SCENARIO(a_prepare_handler_excuses_only_its_own, NOTE("fork-while-locked"), SHOWS("mutex other"),
	 HIDES("mutex journal"))
{
	OK(pthread_atfork(take_journal, release_journal, release_journal));
	take(&other);
	OK(reap(spawn_process(nothing)));
}

static void keep_journal(void)
{
	take(&journal);
	OK(pthread_rwlock_rdlock(&table));
	reach_stage(1);
	sleep_for_ever();
}

static void let_another_thread_hold(void)
{
	spawn(keep_journal);
	await_stage(1);
}

static void use_what_is_free(void)
{
	take(&other);
	OK(pthread_rwlock_rdlock(&table));
	CHECK(pthread_mutex_trylock(&journal) != 0);
}

SCENARIO(held_by_another_thread_and_never_wanted, SILENT)
{
	let_another_thread_hold();
	OK(reap(spawn_process(use_what_is_free)));
}

#define ORPHANED ERROR("fork-while-locked"), STACK("take keep_journal"), STACK("take take_journal")

SCENARIO(the_child_waits_for_it, ORPHANED, STACK("spawn_process the_child_waits_for_it"),
	 SHOWS("lock loop on 0x"))
{
	let_another_thread_hold();
	CHECK(reap(spawn_process(take_journal)) == 66);
}

static void fork_again(void)
{
	CHECK(reap(spawn_process(take_journal)) == 66);
}

SCENARIO(a_grandchild_waits_for_it, ORPHANED)
{
	let_another_thread_hold();
	OK(reap(spawn_process(fork_again)));
}

static void take_journal_in_a_thread(void)
{
	run_in_thread(take_journal);
}

SCENARIO(a_new_thread_of_the_child_waits_for_it, ORPHANED)
{
	let_another_thread_hold();
	CHECK(reap(spawn_process(take_journal_in_a_thread)) == 66);
}

static void write_table(void)
{
	OK(pthread_rwlock_wrlock(&table));
}

SCENARIO(the_child_waits_for_a_lost_reader, ERROR("fork-while-locked"), STACK("keep_journal"))
{
	let_another_thread_hold();
	CHECK(reap(spawn_process(write_table)) == 66);
}

static void remake_and_use(void)
{
	remake_journal();
	take_journal();
	release_journal();
}

SCENARIO(the_child_remakes_it, SILENT)
{
	let_another_thread_hold();
	OK(reap(spawn_process(remake_and_use)));
}

static void other_then_journal(void)
{
	nest(&other, &journal);
}

SCENARIO(the_child_remembers_orders, WARNING("order-inversion"))
{
	nest(&journal, &other);
	OK(reap(spawn_process(other_then_journal)));
}

static void become_a_daemon(void)
{
	held_shared_mutex();
	OK(daemon(1, 1));
}

SCENARIO(daemon_holding_a_shared_lock, NOTE("fork-while-locked"), SHOWS("become_a_daemon"))
{
	OK(reap(spawn_process(become_a_daemon)));
}

static void lose_the_holder_to_daemon(void)
{
	let_another_thread_hold();
	OK(daemon(1, 1));
	/* It has left the process group that the driver ends. */
	alarm(20);
	take_journal();
}

SCENARIO(a_daemon_waits_for_it, ERROR("fork-while-locked"), LOGS("held at the fork"))
{
	OK(reap(spawn_process(lose_the_holder_to_daemon)));
	await_findings(1);
}

static int play_in_child(pid_t child, void (*role)(void))
{
	if (child == 0) {
		role();
		_exit(0);
	}
	return reap(child);
}

static pid_t fork_on_a_terminal(void)
{
	int terminal;
	pid_t child = forkpty(&terminal, NULL, NULL, NULL);
	if (child < 0)
		scenario_skip("no pseudo-terminal");
	return child;
}

SCENARIO(forkpty_holding_a_shared_lock, NOTE("fork-while-locked"), SHOWS("fork_on_a_terminal"))
{
	held_shared_mutex();
	OK(play_in_child(fork_on_a_terminal(), nothing));
}

SCENARIO(a_forkpty_child_waits_for_it, ERROR("fork-while-locked"), OPTIONS("text=/dev/null"))
{
	let_another_thread_hold();
	CHECK(play_in_child(fork_on_a_terminal(), take_journal) == 66);
}

SCENARIO(bare_fork_holding_a_shared_lock, NOTE("fork-while-locked"))
{
	held_shared_mutex();
	OK(play_in_child(_Fork(), nothing));
}

SCENARIO(a_bare_fork_child_waits_for_it, ORPHANED)
{
	let_another_thread_hold();
	CHECK(play_in_child(_Fork(), take_journal) == 66);
}

SCENARIO(spawning_a_program_is_no_fork, SILENT)
{
	pid_t child;
	held_shared_mutex();
	OK(posix_spawnp(&child, "true", NULL, NULL, (char *[]){"true", NULL}, environ));
	OK(reap(child));
}
