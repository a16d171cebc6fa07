#include "core/rmlock.h"
#include "tests/core/harness.h"

#include <errno.h>
#include <linux/futex.h>
#include <lockloop/lock.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static struct rmlock rm, recursive, with_options;
RM_SYSINIT(three, &rm, "plain");
RM_SYSINIT(four, &recursive, "recursive", LO_RECURSABLE);
RM_SYSINIT_FLAGS(flags, &with_options, "options", RM_NOWITNESS | RM_SLEEPABLE | RM_DUPOK);

static atomic_int reads, writes;
static long leave;

static void read_once(void *l)
{
	struct rm_priotracker tracker;
	errno = EDOM;
	rm_rlock(l, &tracker);
	reads++;
	rm_runlock(l, &tracker);
	CHECK(errno == EDOM);
}

static void read_until_told(void *l)
{
	struct rm_priotracker tracker;
	rm_rlock(l, &tracker);
	reads++;
	semacquire(&leave, 1);
	rm_runlock(l, &tracker);
}

static void write_once(void *l)
{
	errno = EDOM;
	rm_wlock(l);
	writes++;
	rm_wunlock(l);
	CHECK(errno == EDOM);
}

static void fail_to_read(void *l)
{
	struct rm_priotracker tracker;
	CHECK(!rm_try_rlock(l, &tracker) && !rm_wowned(l));
}

static void start_waiting_writer(struct task *writer, struct rmlock *l)
{
	task_start(writer, THREAD, write_once, l);
	AWAIT(core_rm_writer_tid(l));
	task_await_sleep(writer);
	CHECK(!core_rm_write_held(l));
}

TEST(rmlock, sysinit_runs_before_main)
{
	CHECK(core_rm_initialised(&rm) && core_rm_flags(&rm) == 0);
	CHECK(strcmp(core_rm_name(&rm), "plain") == 0);
	CHECK(core_rm_flags(&recursive) == RM_RECURSE);
	CHECK(core_rm_flags(&with_options) == (RM_NOWITNESS | RM_SLEEPABLE | RM_DUPOK));
}

TEST(rmlock, init_needs_no_zeroes_and_destroy_needs_a_free_lock)
{
	struct rmlock l;
	struct rm_priotracker tracker;
	memset(&l, 0xa5, sizeof l);
	CHECK(!core_rm_initialised(&l));
	rm_init(&l, "dirty");
	CHECK(l.mark == 0 && rm_try_rlock(&l, &tracker));
	CHECK(core_rm_destroy(&l) == CORE_STILL_HELD);
	rm_runlock(&l, &tracker);
	rm_wlock(&l);
	CHECK(core_rm_destroy(&l) == CORE_STILL_HELD && core_rm_initialised(&l));
	rm_wunlock(&l);
	rm_destroy(&l);
	CHECK(core_rm_destroyed(&l) && !core_rm_initialised(&l));
}

TEST(rmlock, a_writer_excludes_everyone)
{
	struct task reader, writer;
	CHECK(!rm_wowned(&rm));
	rm_wlock(&rm);
	CHECK(rm_wowned(&rm) && core_rm_writer_tid(&rm) == (uint32_t)gettid());
	task_run(THREAD, fail_to_read, &rm);
	task_start_blocked(&reader, THREAD, read_once, &rm);
	task_start_blocked(&writer, THREAD, write_once, &rm);
	CHECK(reads == 0 && writes == 0);
	rm_wunlock(&rm);
	CHECK(!rm_wowned(&rm));
	task_join(&reader);
	task_join(&writer);
	CHECK(reads == 1 && writes == 1);
}

TEST(rmlock, a_writer_waits_for_each_of_many_readers)
{
	enum { READERS = 100 };
	struct task readers[READERS], writer;
	for (int i = 0; i < READERS; i++)
		task_start(&readers[i], THREAD, read_until_told, &rm);
	AWAIT(reads == READERS);
	CHECK(!core_rm_wlock_try(&rm));
	start_waiting_writer(&writer, &rm);
	task_run(THREAD, fail_to_read, &rm);
	semrelease(&leave, READERS - 1);
	AWAIT(CORE_LOAD(&leave, RELAXED) == 0);
	task_await_sleep(&writer);
	CHECK(writes == 0);
	semrelease(&leave, 1);
	task_join(&writer);
	for (int i = 0; i < READERS; i++)
		task_join(&readers[i]);
	CHECK(core_rm_wlock_try(&rm) && rm_wowned(&rm));
}

TEST(rmlock, a_reader_does_not_write_to_the_lock)
{
	struct rmlock *l = shared_memory(sizeof *l);
	rm_init(l, "read-only");
	CHECK(mprotect(l, sizeof *l, PROT_READ) == 0);
	read_once(l);
	task_run(THREAD, read_once, l);
	CHECK(reads == 2);
}

TEST(rmlock, a_thread_may_read_many_locks)
{
	enum { LOCKS = 200 };
	static struct rmlock locks[LOCKS];
	struct rm_priotracker trackers[LOCKS];
	for (int i = 0; i < LOCKS; i++) {
		rm_init(&locks[i], "one of many");
		rm_rlock(&locks[i], &trackers[i]);
	}
	for (int i = 0; i < LOCKS; i++) {
		CHECK(!core_rm_wlock_try(&locks[i]));
		CHECK(core_rm_rlock_release(&locks[i], &trackers[i]) == CORE_OK);
		write_once(&locks[i]);
	}
}

/* The first slot is freed on the way, which tempts the recursion to move behind the writer. */
TEST(rmlock, a_recursive_reader_passes_a_waiting_writer)
{
	struct task writer;
	struct rm_priotracker other, first, second, third;
	rm_rlock(&rm, &other);
	rm_rlock(&recursive, &first);
	rm_runlock(&rm, &other);
	start_waiting_writer(&writer, &recursive);
	task_run(THREAD, fail_to_read, &recursive);
	rm_rlock(&recursive, &second);
	CHECK(rm_try_rlock(&recursive, &third));
	rm_runlock(&recursive, &first);
	rm_runlock(&recursive, &third);
	task_await_sleep(&writer);
	CHECK(writes == 0);
	rm_runlock(&recursive, &second);
	task_join(&writer);
}

TEST(rmlock, other_readers_and_all_writers_cannot_recurse)
{
	struct task writer;
	struct rm_priotracker first, second;
	rm_rlock(&rm, &first);
	start_waiting_writer(&writer, &rm);
	CHECK(!rm_try_rlock(&rm, &second));
	rm_runlock(&rm, &first);
	task_join(&writer);
	rm_wlock(&recursive);
	CHECK(!core_rm_wlock_try(&recursive) && !rm_try_rlock(&recursive, &second));
}

static void release_anothers_read(void *tracker)
{
	CHECK(core_rm_rlock_release(&rm, tracker) == CORE_WRONG_THREAD);
}

static void release_anothers_write(void *l)
{
	CHECK(core_rm_wlock_release(l) == CORE_WRONG_THREAD);
}

TEST(rmlock, a_bad_release_says_what_was_wrong)
{
	struct rm_priotracker right, wrong;
	memset(&wrong, 0xa5, sizeof wrong);
	CHECK(core_rm_rlock_release(&rm, &wrong) == CORE_WAS_FREE);
	CHECK(core_rm_wlock_release(&rm) == CORE_WAS_FREE);
	rm_rlock(&rm, &right);
	task_run(THREAD, release_anothers_read, &right);
	CHECK(core_rm_wlock_release(&rm) == CORE_WRONG_MODE);
	CHECK(core_rm_rlock_release(&rm, &wrong) == CORE_WRONG_TRACKER);
	CHECK(core_rm_rlock_release(&rm, &right) == CORE_WAS_FREE);
	rm_wlock(&rm);
	task_run(THREAD, release_anothers_write, &rm);
	CHECK(core_rm_rlock_release(&rm, NULL) == CORE_WRONG_MODE);
	CHECK(core_rm_wlock_release(&rm) == CORE_OK);
}

TEST(rmlock, a_spent_tracker_or_another_locks_is_the_wrong_one)
{
	struct rm_priotracker spent, right, others;
	rm_rlock(&rm, &spent);
	rm_runlock(&rm, &spent);
	rm_rlock(&rm, &right);
	CHECK(core_rm_rlock_release(&rm, &spent) == CORE_WRONG_TRACKER);
	rm_rlock(&recursive, &others);
	rm_rlock(&rm, &right);
	CHECK(core_rm_rlock_release(&rm, &others) == CORE_WRONG_TRACKER);
	CHECK(!core_rm_read_held(&rm) && core_rm_rlock_release(&recursive, &others) == CORE_OK);
}

static void expect_claims(const char *truths)
{
	static const int claims[] = {
		RA_UNLOCKED,
		RA_LOCKED,
		RA_RLOCKED,
		RA_WLOCKED,
		RA_RLOCKED | RA_RECURSED,
		RA_LOCKED | RA_NOTRECURSED,
	};
	for (size_t i = 0; truths[i]; i++)
		CHECK(core_rm_claim_holds(&recursive, claims[i]) == (truths[i] == 'y'));
}

TEST(rmlock, claims_are_about_the_caller)
{
	struct task reader;
	struct rm_priotracker first, second;
	task_start(&reader, THREAD, read_until_told, &recursive);
	AWAIT(reads);
	expect_claims("ynnnnn");
	semrelease(&leave, 1);
	task_join(&reader);
	rm_rlock(&recursive, &first);
	expect_claims("nyynny");
	rm_rlock(&recursive, &second);
	expect_claims("nyynyn");
	rm_runlock(&recursive, &second);
	rm_runlock(&recursive, &first);
	rm_wlock(&recursive);
	expect_claims("nynyny");
}

TEST(rmlock, records_of_finished_threads_are_reused)
{
	for (int i = 0; i < 500; i++)
		task_run(THREAD, read_once, &rm);
	CHECK(!core_rm_reader_at(128));
}

static void release_in_child(void *tracker)
{
	CHECK(rm_wowned(&rm));
	rm_wunlock(&rm);
	write_once(&rm);
	CHECK(core_rm_reader_tid(core_rm_reader) == (uint32_t)gettid());
	CHECK(!core_rm_wlock_try(&recursive));
	rm_runlock(&recursive, tracker);
	write_once(&recursive);
}

/* As with pthread_atfork handlers, while other threads wait for one lock and read the other. */
TEST(rmlock, a_forked_child_keeps_its_own_holds_and_drops_other_readers)
{
	struct task waiter, reader;
	struct rm_priotracker tracker;
	rm_wlock(&rm);
	rm_rlock(&recursive, &tracker);
	task_start_blocked(&waiter, THREAD, write_once, &rm);
	AWAIT(core_rm_key(&rm) & FUTEX_WAITERS);
	task_start(&reader, THREAD, read_until_told, &recursive);
	AWAIT(reads);
	task_run(PROCESS, release_in_child, &tracker);
	rm_wunlock(&rm);
	semrelease(&leave, 1);
	task_join(&waiter);
	task_join(&reader);
}
