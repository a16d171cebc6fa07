/* GLib's locks, in the real library. */
#include "tests/scenarios/harness/scenario.h"

#include <glib.h>
#include <string.h>

#define FAMILY "glib"

#define NAMED(name) mutex_##name
#define TYPE GMutex
#define TYPE_NAME "GMutex"
#define MAKE g_mutex_init
#define TAKE g_mutex_lock
#define TRY g_mutex_trylock
#define GIVE g_mutex_unlock
#define END g_mutex_clear
#include "tests/families/contract.h"

#define NAMED(name) rec_##name
#define TYPE GRecMutex
#define TYPE_NAME "GRecMutex"
#define MAKE g_rec_mutex_init
#define TAKE g_rec_mutex_lock
#define TRY g_rec_mutex_trylock
#define GIVE g_rec_mutex_unlock
#define END g_rec_mutex_clear
#define BUILT_ON_PTHREADS
#include "tests/families/contract.h"

#define NAMED(name) rw_##name
#define TYPE GRWLock
#define TYPE_NAME "GRWLock"
#define MAKE g_rw_lock_init
#define TAKE g_rw_lock_writer_lock
#define TRY g_rw_lock_writer_trylock
#define GIVE g_rw_lock_writer_unlock
#define END g_rw_lock_clear
#define BUILT_ON_PTHREADS
#include "tests/families/contract.h"

static GMutex left, right;
static GRecMutex recursive;
static GRWLock table, other_table;
static GCond changed;

SCENARIO(zeroed_again_without_a_call, SILENT)
{
	mutex_nest(&left, &right);
	memset(&left, 0, sizeof left);
	mutex_nest(&right, &left);
}

SCENARIO(relock, HANGS, ERROR("recursive-lock"), SHOWS("GMutex left"))
{
	g_mutex_lock(&left);
	g_mutex_lock(&left);
}

SCENARIO(unlock_of_a_free_mutex, EXITS(134), ERROR("bad-unlock"))
{
	g_mutex_unlock(&left);
}

SCENARIO(clear_of_a_held_mutex, EXITS(134), ERROR("bad-destroy"))
{
	g_mutex_lock(&left);
	g_mutex_clear(&left);
}

static void unlock_left(void)
{
	g_mutex_unlock(&left);
}

SCENARIO(released_by_another_thread, NOTE("bad-unlock"))
{
	mutex_nest(&right, &left);
	g_mutex_lock(&left);
	run_in_thread(unlock_left);
	g_mutex_lock(&right);
	g_mutex_unlock(&right);
}

static void lock_left(void)
{
	g_mutex_lock(&left);
}

SCENARIO(thread_ends_holding, WARNING("exit-while-locked"), SHOWS("GMutex left"))
{
	run_in_thread(lock_left);
}

SCENARIO(recursion_and_nested_reads, SILENT)
{
	for (volatile int i = 0; i < 3; i++) {
		rec_nest(&recursive, &recursive);
		g_rw_lock_reader_lock(&table);
		g_rw_lock_reader_lock(&table);
		g_rw_lock_reader_unlock(&table);
		g_rw_lock_reader_unlock(&table);
	}
	rw_nest(&other_table, &table);
	g_rw_lock_writer_lock(&table);
	g_rec_mutex_lock(&recursive);
}

SCENARIO(held_until_the_last_level, WARNING("order-inversion"), SHOWS("GRecMutex recursive"))
{
	g_rec_mutex_lock(&recursive);
	g_rec_mutex_lock(&recursive);
	g_rec_mutex_unlock(&recursive);
	g_mutex_lock(&left);
	g_rec_mutex_unlock(&recursive);
	g_rec_mutex_lock(&recursive);
}

SCENARIO(reads_in_both_orders, SILENT)
{
	for (int i = 0; i < 2; i++) {
		g_rw_lock_reader_lock(i ? &table : &other_table);
		g_rw_lock_reader_lock(i ? &other_table : &table);
		g_rw_lock_reader_unlock(&table);
		g_rw_lock_reader_unlock(&other_table);
	}
}

SCENARIO(writer_relocks, ERROR("recursive-lock"), SHOWS("GRWLock table"))
{
	g_rw_lock_writer_lock(&table);
	g_rw_lock_writer_lock(&table);
}

static void unlock_recursive(void)
{
	g_rec_mutex_unlock(&recursive);
}

SCENARIO(rec_mutex_unlocked_by_another_thread, ERROR("bad-unlock"), SHOWS("GRecMutex recursive"))
{
	g_rec_mutex_lock(&recursive);
	run_in_thread(unlock_recursive);
	g_rec_mutex_unlock(&recursive);
}

static bool ready;

static void wait_until_ready(void)
{
	g_mutex_lock(&left);
	reach_stage(1);
	while (!ready)
		g_cond_wait(&changed, &left);
	g_mutex_unlock(&left);
}

SCENARIO(cond_wait_releases_the_mutex, SILENT)
{
	struct actor waiter = spawn(wait_until_ready);
	await_stage(1);
	g_mutex_lock(&left);
	ready = true;
	g_cond_signal(&changed);
	g_mutex_unlock(&left);
	join(waiter);
}

SCENARIO(cond_wait_retakes_under_another_lock, WARNING("order-inversion"))
{
	g_mutex_lock(&left);
	g_mutex_lock(&right);
	CHECK(!g_cond_wait_until(&changed, &left, 0));
}

SCENARIO(cond_is_never_signalled, HANGS, OPTIONS("loop_ms=100"), ERROR("deadlock"),
	 SHOWS("GCond changed"))
{
	wait_until_ready();
}

static gsize made;

static void make_once(void)
{
	if (g_once_init_enter(&made)) {
		reach_stage(1);
		g_mutex_lock(&left);
		g_mutex_unlock(&left);
		g_once_init_leave(&made, 7);
	}
	CHECK(made == 7);
}

SCENARIO(once_is_awaited, SILENT)
{
	g_mutex_lock(&left);
	struct actor maker = spawn(make_once);
	await_stage(1);
	struct actor waiter = spawn(make_once);
	await_blocked(waiter.tid);
	g_mutex_unlock(&left);
	join(maker);
	join(waiter);
}

SCENARIO(once_against_a_mutex, HANGS, ERROR("deadlock"), SHOWS("g_once made"))
{
	g_mutex_lock(&left);
	spawn(make_once);
	await_stage(1);
	make_once();
}

static GOnce once = G_ONCE_INIT;

static gpointer echo(gpointer argument)
{
	return argument ? argument : g_once(&once, echo, &ready);
}

SCENARIO(once_passes_its_argument_and_result, SILENT)
{
	CHECK(g_once(&once, echo, &left) == &left);
	CHECK(g_once(&once, echo, &right) == &left);
}

SCENARIO(once_needs_itself, HANGS, ERROR("recursive-lock"), SHOWS("g_once once"))
{
	(void)g_once(&once, echo, NULL);
}
