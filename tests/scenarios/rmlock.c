/* Read-mostly locks, in a program that is linked to liblockcore.so. */
#include "tests/scenarios/harness/scenario.h"

#include <lockloop/lock.h>
#include <lockloop/rmlock.h>
#include <unistd.h>

#define SOON OPTIONS("loop_ms=50")

static struct rmlock routes, peers, recursive, sleepable, unwitnessed;
RM_SYSINIT(routes, &routes, "route table");
RM_SYSINIT(peers, &peers, "peer list");
RM_SYSINIT(recursive, &recursive, "recursive", RM_RECURSE);
RM_SYSINIT(sleepable, &sleepable, "sleepable", RM_SLEEPABLE);
RM_SYSINIT(unwitnessed, &unwitnessed, "unwitnessed", RM_NOWITNESS);

static _Thread_local struct rm_priotracker tracker, second_tracker;
static pthread_mutex_t mutex;

FRAME static void write_both(struct rmlock *outer, struct rmlock *inner)
{
	rm_wlock(outer);
	rm_wlock(inner);
	rm_wunlock(inner);
	rm_wunlock(outer);
}

FRAME static void read_both(struct rmlock *outer, struct rmlock *inner)
{
	rm_rlock(outer, &tracker);
	rm_rlock(inner, &second_tracker);
	rm_runlock(inner, &second_tracker);
	rm_runlock(outer, &tracker);
}

SCENARIO(one_order, SILENT)
{
	write_both(&routes, &peers);
	read_both(&routes, &peers);
	rm_wlock(&peers);
	CHECK(rm_try_rlock(&routes, &tracker));
}

SCENARIO(writes_in_both_orders, WARNING("order-inversion"), SHOWS("rmlock route table"),
	 SHOWS("rmlock peer list"), MATCHES("#0 +write_both"))
{
	write_both(&routes, &peers);
	write_both(&peers, &routes);
}

SCENARIO(reads_in_both_orders, WARNING("order-inversion"))
{
	read_both(&routes, &peers);
	read_both(&peers, &routes);
}

SCENARIO(recursive_reads_pass_writers, SILENT)
{
	read_both(&routes, &recursive);
	read_both(&recursive, &routes);
	read_both(&recursive, &recursive);
}

SCENARIO(no_witness, SILENT)
{
	write_both(&routes, &unwitnessed);
	write_both(&unwitnessed, &routes);
}

SCENARIO(inversion_with_a_mutex, WARNING("order-inversion"), SHOWS("mutex mutex"))
{
	rm_rlock(&routes, &tracker);
	take(&mutex);
	rm_runlock(&routes, &tracker);
	rm_wlock(&routes);
}

SCENARIO(one_name_is_one_class, WARNING("order-inversion"), SHOWS("lock class route table"))
{
	static struct rmlock other_routes;
	rm_init(&other_routes, "route table");
	write_both(&routes, &peers);
	write_both(&peers, &other_routes);
}

SCENARIO(a_class_and_a_new_mutex, WARNING("order-inversion"), SHOWS("lock class route table"))
{
	static struct rmlock other_routes;
	rm_init(&other_routes, "route table");
	rm_wlock(&routes);
	take(&mutex);
	rm_wunlock(&routes);
	rm_wlock(&other_routes);
}

SCENARIO(two_names_are_two_classes, SILENT)
{
	static struct rmlock other_routes;
	rm_init(&other_routes, "other route table");
	write_both(&routes, &peers);
	write_both(&peers, &other_routes);
}

SCENARIO(nesting_within_a_name, SILENT)
{
	static struct rmlock other_routes;
	rm_init_flags(&other_routes, "route table", RM_DUPOK);
	write_both(&routes, &other_routes);
}

SCENARIO(write_twice, ERROR("recursive-lock"), HANGS)
{
	write_both(&recursive, &recursive);
}

SCENARIO(read_then_write, ERROR("recursive-lock"), HANGS)
{
	rm_rlock(&routes, &tracker);
	rm_wlock(&routes);
}

SCENARIO(write_then_read, ERROR("recursive-lock"), HANGS)
{
	rm_wlock(&routes);
	rm_rlock(&routes, &tracker);
}

SCENARIO(read_twice, WARNING("recursive-lock"))
{
	read_both(&routes, &routes);
}

static void read_peers_then_write_routes(void)
{
	rm_rlock(&peers, &tracker);
	meet(2);
	rm_wlock(&routes);
}

SCENARIO(deadlock, ERROR("deadlock"), HANGS, OPTIONS("loop_ms=600000"),
	 MATCHES("(lock loop on 0x.*){2}"))
{
	rm_rlock(&routes, &tracker);
	spawn(read_peers_then_write_routes);
	meet(2);
	rm_wlock(&peers);
}

static void write_routes(void)
{
	rm_wlock(&routes);
	rm_wunlock(&routes);
}

static void read_routes(void)
{
	rm_rlock(&routes, &tracker);
	rm_runlock(&routes, &tracker);
}

SCENARIO(writer_loops, WARNING("lock-loop"), SOON, STACK("write_routes"), STACK("writer_loops"))
{
	rm_rlock(&routes, &tracker);
	spawn(write_routes);
	await_findings(1);
}

SCENARIO(reader_loops, WARNING("lock-loop"), SOON, STACK("read_routes"), STACK("reader_loops"))
{
	rm_wlock(&routes);
	spawn(read_routes);
	await_findings(1);
}

SCENARIO(fork_while_reading, NOTE("fork-while-locked"))
{
	rm_rlock(&peers, &tracker);
	OK(reap(spawn_process(write_routes)));
}

static void keep_routes(void)
{
	rm_wlock(&routes);
	reach_stage(1);
	sleep_for_ever();
}

SCENARIO(orphaned_by_fork, ERROR("fork-while-locked"), STACK("keep_routes"))
{
	spawn(keep_routes);
	await_stage(1);
	CHECK(reap(spawn_process(read_routes)) == 66);
}

SCENARIO(wunlock_when_free, ERROR("bad-unlock"))
{
	rm_wunlock(&routes);
	write_routes();
}

SCENARIO(runlock_when_free, ERROR("bad-unlock"))
{
	read_routes();
	rm_runlock(&routes, &tracker);
	write_routes();
}

SCENARIO(wunlock_by_another_thread, ERROR("bad-unlock"), STACK("keep_routes"))
{
	spawn(keep_routes);
	await_stage(1);
	rm_wunlock(&routes);
}

SCENARIO(wunlock_of_a_read_hold, ERROR("bad-unlock"))
{
	rm_rlock(&routes, &tracker);
	rm_wunlock(&routes);
}

SCENARIO(the_wrong_tracker, ERROR("bad-unlock"), SHOWS("wrong tracker"))
{
	rm_rlock(&routes, &tracker);
	rm_runlock(&routes, &second_tracker);
	write_routes();
}

SCENARIO(destroyed_while_read, ERROR("bad-destroy"))
{
	rm_rlock(&routes, &tracker);
	rm_destroy(&routes);
	rm_runlock(&routes, &tracker);
}

SCENARIO(destroyed_while_written, ERROR("bad-destroy"))
{
	rm_wlock(&routes);
	rm_destroy(&routes);
	rm_wunlock(&routes);
}

SCENARIO(used_after_destroy, ERROR("use-after-destroy"))
{
	rm_destroy(&routes);
	read_routes();
}

SCENARIO(used_before_init, ERROR("use-after-destroy"), SHOWS("before rm_init"))
{
	static struct rmlock raw;
	rm_wlock(&raw);
	rm_wunlock(&raw);
}

SCENARIO(initialised_again, SILENT)
{
	write_both(&routes, &peers);
	rm_destroy(&routes);
	rm_init(&routes, "new route table");
	write_both(&peers, &routes);
}

SCENARIO(sleep_while_writing, WARNING("sleep-while-locked"), SHOWS("rmlock route table"))
{
	rm_wlock(&routes);
	usleep(1);
}

SCENARIO(a_sleepable_writer_sleeps, SILENT)
{
	rm_wlock(&sleepable);
	usleep(1);
}

SCENARIO(a_reader_may_never_sleep, WARNING("sleep-while-locked"))
{
	rm_rlock(&sleepable, &tracker);
	usleep(1);
}

static QLock queue;

SCENARIO(qlock_while_reading, WARNING("sleep-while-locked"), SHOWS("QLock queue"))
{
	rm_rlock(&routes, &tracker);
	qlock(&queue);
}

SCENARIO(true_assertions, SILENT)
{
	rm_assert(&routes, RA_UNLOCKED);
	rm_rlock(&routes, &tracker);
	rm_assert(&routes, RA_RLOCKED | RA_NOTRECURSED);
	rm_wlock(&peers);
	rm_assert(&peers, RA_WLOCKED);
}

SCENARIO(false_assertions, ERRORS(2, "bad-unlock"), ERROR("recursive-lock"))
{
	rm_assert(&routes, RA_LOCKED);
	rm_rlock(&routes, &tracker);
	rm_assert(&routes, RA_WLOCKED);
	rm_assert(&routes, RA_UNLOCKED);
}
