#include "core/rwlock.h"
#include "tests/core/harness.h"

#include <unistd.h>

struct room {
	RWLock l;
	atomic_uint inside;
	long leave; /* a semaphore */
};

static void stay(struct room *room)
{
	room->inside++;
	CHECK(semacquire(&room->leave, 1) == 1);
	room->inside--;
}

static void reader(void *argument)
{
	struct room *room = argument;
	rlock(&room->l);
	stay(room);
	runlock(&room->l);
}

static void writer(void *argument)
{
	struct room *room = argument;
	wlock(&room->l);
	stay(room);
	wunlock(&room->l);
}

static void join_queue(struct task *task, enum task_kind kind, void (*role)(void *),
		       struct room *room)
{
	uint32_t ahead = core_queue_length(&room->l.queue);
	task_start(task, kind, role, room);
	AWAIT(core_queue_length(&room->l.queue) > ahead);
	task_await_sleep(task);
}

TEST(rwlock, readers_share_and_writers_exclude)
{
	RWLock l = {0};
	CHECK(canrlock(&l) && canrlock(&l) && !canwlock(&l));
	runlock(&l);
	CHECK(!canwlock(&l));
	runlock(&l);
	CHECK(canwlock(&l) && !canwlock(&l) && !canrlock(&l));
	CHECK(core_rwlock_writer_tid(&l) == (uint32_t)gettid());
	wunlock(&l);
	CHECK(canrlock(&l));
}

TEST(rwlock, admits_any_number_of_readers)
{
	RWLock l = {0};
	for (int i = 0; i < 100000; i++)
		rlock(&l);
	CHECK(core_rwlock_readers(&l) == 100000 && core_rwlock_writer_tid(&l) == 0);
	l.key = CORE_TID_MASK;
	CHECK(!canrlock(&l) && !core_rwlock_write_held(&l));
}

TEST(rwlock, a_bad_release_changes_nothing)
{
	RWLock l = {0};
	CHECK(core_rlock_release(&l) == CORE_WAS_FREE && core_wlock_release(&l) == CORE_WAS_FREE);
	rlock(&l);
	CHECK(core_wlock_release(&l) == CORE_WRONG_MODE && core_rlock_release(&l) == CORE_OK);
	wlock(&l);
	CHECK(core_rlock_release(&l) == CORE_WRONG_MODE && core_wlock_release(&l) == CORE_OK);
	CHECK(!core_rwlock_held(&l));
}

/* Behind a reader: a writer, three readers, a writer and a reader. */
static void serve_groups_in_order(enum task_kind kind)
{
	static const unsigned groups[] = {1, 3, 1, 1};
	struct task tasks[6];
	struct room *room = shared_memory(sizeof *room);
	rlock(&room->l);
	for (int i = 0; i < 6; i++)
		join_queue(&tasks[i], kind, i % 4 ? reader : writer, room);
	CHECK(!canrlock(&room->l) && room->inside == 0);
	runlock(&room->l);

	for (unsigned group = 0, done = 0; group < 4; group++) {
		unsigned size = groups[group];
		AWAIT(room->inside == size && core_queue_length(&room->l.queue) == 6 - done - size);
		if (group % 2)
			CHECK(core_rwlock_readers(&room->l) == size);
		else
			CHECK(core_rwlock_writer_tid(&room->l) == (uint32_t)tasks[done].id);
		semrelease(&room->leave, size);
		while (size--)
			task_join(&tasks[done++]);
	}
	CHECK(canwlock(&room->l));
}

TEST(rwlock, threads_share_one_queue)
{
	serve_groups_in_order(THREAD);
}

TEST(rwlock, processes_share_one_queue)
{
	serve_groups_in_order(PROCESS);
}

TEST(rwlock, nobody_passes_a_waiter_that_is_slow_to_wake)
{
	struct task waiter;
	struct room *room = shared_memory(sizeof *room);
	wlock(&room->l);
	join_queue(&waiter, PROCESS, writer, room);
	task_stop(&waiter);
	wunlock(&room->l);
	CHECK(!canwlock(&room->l) && !canrlock(&room->l));
	semrelease(&room->leave, 1);
	task_continue(&waiter);
	task_join(&waiter);
}
