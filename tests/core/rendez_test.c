#include "core/rendez.h"
#include "tests/core/harness.h"

#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MOST_SLEEPERS = 70 };

struct dormitory {
	QLock q;
	Rendez r;
	atomic_int risen;
	pid_t order[MOST_SLEEPERS];
};

static struct task tasks[MOST_SLEEPERS];

static void sleep_once(void *argument)
{
	struct dormitory *d = argument;
	qlock(&d->q);
	d->r.l = &d->q;
	rsleep(&d->r);
	CHECK(core_qlock_holder_tid(&d->q) == (uint32_t)gettid());
	d->order[d->risen++] = gettid();
	qunlock(&d->q);
}

static void put_to_bed(struct dormitory *d, enum task_kind kind, int count)
{
	for (int i = 0; i < count; i++) {
		task_start(&tasks[i], kind, sleep_once, d);
		AWAIT(core_rendez_sleepers(&d->r) == (uint32_t)i + 1);
	}
}

static void expect_in_order(const struct dormitory *d, int count)
{
	for (int i = 0; i < count; i++) {
		task_join(&tasks[i]);
		CHECK(d->order[i] == tasks[i].id);
	}
}

static int locked(int (*wake)(Rendez *), struct dormitory *d)
{
	qlock(&d->q);
	int result = wake(&d->r);
	CHECK(core_qlock_holder_tid(&d->q) == (uint32_t)gettid());
	qunlock(&d->q);
	return result;
}

TEST(rendez, a_wakeup_with_no_sleeper_is_not_remembered)
{
	static struct dormitory d = {.r.l = &d.q};
	CHECK(locked(rwakeup, &d) == 0 && locked(rwakeupall, &d) == 0);
	put_to_bed(&d, THREAD, 1);
	task_await_sleep(&tasks[0]);
	CHECK(d.risen == 0 && locked(rwakeup, &d) == 1);
	expect_in_order(&d, 1);
}

static void wake_one_by_one(enum task_kind kind, int count)
{
	struct dormitory *d = shared_memory(sizeof *d);
	put_to_bed(d, kind, count);
	for (int i = 0; i < count; i++) {
		task_await_sleep(&tasks[i]);
		CHECK(d->risen == i && locked(rwakeup, d) == 1);
		AWAIT(d->risen > i);
	}
	CHECK(locked(rwakeup, d) == 0);
	expect_in_order(d, count);
}

TEST(rendez, rwakeup_wakes_only_the_oldest_thread)
{
	wake_one_by_one(THREAD, MOST_SLEEPERS);
}

TEST(rendez, rwakeup_wakes_only_the_oldest_process)
{
	wake_one_by_one(PROCESS, 4);
}

TEST(rendez, each_sleeper_is_counted_once_and_waits_for_the_lock)
{
	static struct dormitory d;
	d.r.next = d.r.woken = d.r.resumed = UINT32_MAX - 9;
	put_to_bed(&d, THREAD, MOST_SLEEPERS);
	qlock(&d.q);
	CHECK(rwakeup(&d.r) == 1 && rwakeup(&d.r) == 1);
	CHECK(rwakeupall(&d.r) == MOST_SLEEPERS - 2);
	CHECK(rwakeupall(&d.r) == 0 && rwakeup(&d.r) == 0);
	AWAIT(core_queue_length(&d.q.queue));
	CHECK(d.risen == 0);
	qunlock(&d.q);
	expect_in_order(&d, MOST_SLEEPERS);
}

static atomic_bool signalled;

static void note_signal(int number)
{
	(void)number;
	signalled = true;
}

TEST(rendez, a_signal_is_no_wakeup)
{
	static struct dormitory d;
	on_signal(SIGUSR1, note_signal);
	put_to_bed(&d, THREAD, 1);
	task_await_sleep(&tasks[0]);
	pthread_kill(tasks[0].thread, SIGUSR1);
	AWAIT(signalled);
	task_await_sleep(&tasks[0]);
	CHECK(d.risen == 0 && locked(rwakeupall, &d) == 1);
	expect_in_order(&d, 1);
}

TEST(rendez, a_later_sleeper_cannot_steal_a_wakeup)
{
	struct dormitory *d = shared_memory(sizeof *d);
	put_to_bed(d, PROCESS, 1);
	task_await_sleep(&tasks[0]);
	task_stop(&tasks[0]);
	CHECK(locked(rwakeup, d) == 1);
	task_start_blocked(&tasks[1], THREAD, sleep_once, d);
	AWAIT(core_rendez_sleepers(&d->r) == 1);
	task_continue(&tasks[0]);
	AWAIT(d->risen);
	task_await_sleep(&tasks[1]);
	CHECK(d->risen == 1 && locked(rwakeup, d) == 1);
	expect_in_order(d, 2);
}

TEST(rendez, works_through_mappings_at_different_addresses)
{
	struct dormitory *views[3];
	int fd = memfd_create("dormitory", 0);
	CHECK(ftruncate(fd, sizeof **views) == 0);
	for (int i = 0; i < 3; i++) {
		views[i] = mmap(NULL, sizeof **views, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
		CHECK(views[i] != MAP_FAILED);
	}
	for (uint32_t i = 0; i < 2; i++) {
		task_start_blocked(&tasks[i], PROCESS, sleep_once, views[i]);
		AWAIT(core_rendez_sleepers(&views[2]->r) == i + 1);
	}
	qlock(&views[2]->q);
	CHECK(rwakeupall(&views[2]->r) == 2);
	AWAIT(core_qlock_key(&views[2]->q) & CORE_QLOCK_WAKE_HEAD);
	qunlock(&views[2]->q);
	expect_in_order(views[2], 2);
}
