#include "core/qlock.h"
#include "tests/core/harness.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

struct line {
	QLock q;
	int served;
	pid_t order[300];
};

static void be_served(void *argument)
{
	struct line *line = argument;
	errno = EDOM;
	qlock(&line->q);
	line->order[line->served++] = gettid();
	qunlock(&line->q);
	CHECK(errno == EDOM);
}

static void join_line(struct task *task, enum task_kind kind, struct line *line)
{
	uint32_t ahead = core_queue_length(&line->q.queue);
	task_start(task, kind, be_served, line);
	AWAIT(core_queue_length(&line->q.queue) > ahead);
}

static struct line *held_line(void)
{
	struct line *line = shared_memory(sizeof *line);
	qlock(&line->q);
	return line;
}

TEST(qlock, canqlock_does_not_block)
{
	QLock q = {0};
	CHECK(canqlock(&q) && core_qlock_holder_tid(&q) == (uint32_t)gettid());
	CHECK(!canqlock(&q));
	CHECK(core_qlock_release(&q) == CORE_OK);
	CHECK(core_qlock_release(&q) == CORE_WAS_FREE);
	CHECK(canqlock(&q));
}

static void serve_in_order(enum task_kind kind, int count, uint32_t first_ticket)
{
	static struct task tasks[300];
	struct line *line = held_line();
	line->q.queue.next = line->q.queue.serving = first_ticket;
	for (int i = 0; i < count; i++)
		join_line(&tasks[i], kind, line);
	task_await_sleep(&tasks[0]);
	task_await_sleep(&tasks[count - 1]);
	CHECK(line->served == 0);
	qunlock(&line->q);
	for (int i = 0; i < count; i++) {
		task_join(&tasks[i]);
		CHECK(line->order[i] == tasks[i].id);
	}
}

TEST(qlock, threads_sleep_and_are_served_in_order)
{
	serve_in_order(THREAD, 300, 0);
}

TEST(qlock, processes_sleep_and_are_served_in_order)
{
	serve_in_order(PROCESS, 8, 0);
}

TEST(qlock, tickets_wrap_around)
{
	serve_in_order(THREAD, 8, UINT32_MAX - 3);
}

static atomic_int signals;

static void count_signal(int number)
{
	(void)number;
	signals++;
}

TEST(qlock, signals_and_cancellation_leave_waiters_in_place)
{
	struct task tasks[3];
	struct line *line = held_line();
	on_signal(SIGUSR1, count_signal);
	for (int i = 0; i < 3; i++)
		join_line(&tasks[i], THREAD, line);
	for (int i = 2; i >= 0; i--) {
		task_await_sleep(&tasks[i]);
		pthread_kill(tasks[i].thread, SIGUSR1);
		AWAIT(signals == 3 - i);
		pthread_cancel(tasks[i].thread);
	}
	qunlock(&line->q);
	for (int i = 0; i < 3; i++) {
		task_join(&tasks[i]);
		CHECK(line->order[i] == tasks[i].id);
	}
}

static void release(void *q)
{
	CHECK(core_qlock_release(q) == CORE_OK);
}

TEST(qlock, another_thread_may_release_it)
{
	struct task waiter;
	struct line *line = held_line();
	join_line(&waiter, THREAD, line);
	task_run(THREAD, release, &line->q);
	task_join(&waiter);
	CHECK(line->served == 1);
}

/* A stopped waiter can do nothing for itself, like one that gets no processor. */
static struct line *free_line_with_stopped_waiter(struct task *waiter)
{
	struct line *line = held_line();
	join_line(waiter, PROCESS, line);
	task_await_sleep(waiter);
	task_stop(waiter);
	qunlock(&line->q);
	return line;
}

TEST(qlock, nobody_overtakes_a_waiter_after_a_millisecond)
{
	struct task waiter, latecomer;
	struct line *line = free_line_with_stopped_waiter(&waiter);
	sleep_us(1000);
	CHECK(!canqlock(&line->q));
	join_line(&latecomer, THREAD, line);
	task_continue(&waiter);
	task_join(&waiter);
	task_join(&latecomer);
	CHECK(line->order[0] == waiter.id && line->order[1] == latecomer.id);
}

/* Overtakes a fresh waiter until refused, and returns how many overtakes began too late. */
static int late_overtakes(int64_t hold)
{
	struct task waiter;
	struct line *line = free_line_with_stopped_waiter(&waiter);
	int late = 0;
	for (int overtakes = 0; overtakes == 0;) {
		int64_t arrival = line->q.since = core_now();
		for (int64_t began = arrival; canqlock(&line->q); began = core_now()) {
			overtakes++;
			late += began > arrival + CORE_MS;
			for (int64_t end = core_now() + hold; core_now() < end;)
				;
			qunlock(&line->q);
		}
		CHECK(core_now() - arrival > CORE_MS / 2);
	}
	task_continue(&waiter);
	task_join(&waiter);
	return late;
}

TEST(qlock, slow_overtaking_ends_on_time)
{
	CHECK(late_overtakes(200 * CORE_US) == 0);
}

/* Any are late only if this thread is preempted with credit in hand. */
TEST(qlock, rapid_overtaking_ends_within_its_credit)
{
	CHECK(late_overtakes(0) < 64);
}

TEST(qlock, a_sleeping_head_cancels_the_credit)
{
	struct task waiter;
	struct line *line = held_line();
	line->q.credit = 63;
	join_line(&waiter, PROCESS, line);
	AWAIT(core_qlock_key(&line->q) & CORE_QLOCK_WAKE_HEAD);
	task_stop(&waiter);
	sleep_us(1000);
	qunlock(&line->q);
	CHECK(!canqlock(&line->q));
	task_continue(&waiter);
	task_join(&waiter);
}

static void unmap_after_use(void *q)
{
	qlock(q);
	qunlock(q);
	CHECK(munmap(q, sizeof(QLock)) == 0);
}

TEST(qlock, the_next_holder_may_free_it_at_once)
{
	for (int round = 0; round < 100; round++) {
		struct task next;
		QLock *q = shared_memory(sizeof *q);
		qlock(q);
		task_start(&next, THREAD, unmap_after_use, q);
		AWAIT(core_queue_length(&q->queue));
		qunlock(q);
		task_join(&next);
	}
}
