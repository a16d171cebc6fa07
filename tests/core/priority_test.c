/* On one processor a low thread holds a lock, a high one waits for it, and a middle one wants to
 * run. The high one gets the lock first only if its priority reaches the low one. */
#include "core/kernel.h"
#include "tests/core/harness.h"

#include <lockloop/lock.h>
#include <lockloop/rmlock.h>
#include <sched.h>

enum { LOW = 1, MIDDLE, HIGH, DIRECTOR };
enum way { READ, WRITE, QLOCK };

static struct rmlock rm;
static QLock q;
static long go;
static atomic_bool held, served, inverted;

static void hold(enum way way, void (*inside)(void))
{
	struct rm_priotracker tracker;
	if (way == READ) {
		rm_rlock(&rm, &tracker);
		inside();
		rm_runlock(&rm, &tracker);
	} else if (way == WRITE) {
		rm_wlock(&rm);
		inside();
		rm_wunlock(&rm);
	} else {
		qlock(&q);
		inside();
		qunlock(&q);
	}
}

static void await_go(void)
{
	held = true;
	CHECK(semacquire(&go, 1) == 1);
}

static void note_served(void)
{
	served = true;
}

static void low(void *way)
{
	become_real_time(LOW);
	hold(*(enum way *)way, await_go);
}

static void middle(void *unused)
{
	(void)unused;
	become_real_time(MIDDLE);
	CHECK(semacquire(&go, 1) == 1);
	for (int64_t end = core_now() + 50 * CORE_MS; !served && core_now() < end;)
		;
	inverted = !served;
}

static void high(void *way)
{
	become_real_time(HIGH);
	hold(*(enum way *)way, note_served);
}

static bool inverts(enum way holder, enum way waiter)
{
	struct task tasks[3];
	use_one_cpu();
	become_real_time(DIRECTOR);
	rm_init(&rm, "inversion");
	task_start(&tasks[0], THREAD, low, &holder);
	AWAIT(held);
	task_start_blocked(&tasks[1], THREAD, high, &waiter);
	task_start_blocked(&tasks[2], THREAD, middle, NULL);
	semrelease(&go, 2);
	for (int i = 0; i < 3; i++)
		task_join(&tasks[i]);
	return inverted;
}

TEST(priority, passes_from_a_reader_to_the_writer)
{
	CHECK(!inverts(WRITE, READ));
}

TEST(priority, passes_from_a_writer_to_the_writer)
{
	CHECK(!inverts(WRITE, WRITE));
}

TEST(priority, passes_from_a_writer_to_a_reader)
{
	CHECK(!inverts(READ, WRITE));
}

/* The control: the scene does invert a lock that lends nothing. */
TEST(priority, does_not_pass_through_a_qlock)
{
	CHECK(inverts(QLOCK, QLOCK));
}
