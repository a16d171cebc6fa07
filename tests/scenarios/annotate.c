/* What each annotation does. */
#include "tests/scenarios/harness/scenario.h"

#include <lockloop/annotate.h>
#include <stdio.h>

static pthread_mutex_t left, right;
static pthread_rwlock_t table;

static void both_orders(void)
{
	nest(&left, &right);
	nest(&right, &left);
}

SCENARIO(a_name_is_copied, WARNING("order-inversion"), SHOWS("mutex account 7"),
	 HIDES("mutex left"))
{
	char name[16];
	snprintf(name, sizeof name, "account %d", 7);
	lockloop_name(&left, name);
	snprintf(name, sizeof name, "overwritten");
	both_orders();
}

SCENARIO(a_name_given_after_first_use, WARNING("order-inversion"), SHOWS("mutex late"))
{
	nest(&left, &right);
	lockloop_name(&left, "late");
	nest(&right, &left);
}

SCENARIO(a_name_ends_with_its_lock, WARNING("order-inversion"), SHOWS("mutex left"))
{
	lockloop_name(&left, "former");
	nest(&left, &right);
	OK(pthread_mutex_destroy(&left));
	OK(pthread_mutex_init(&left, NULL));
	both_orders();
}

SCENARIO(a_name_stays_text, WARNING("order-inversion"), HIDES("\033"), SHOWS("{held}%s\""))
{
	lockloop_name(&left, "{held}%s\"\033[2J\xff\n");
	both_orders();
}

SCENARIO(null_arguments, SILENT)
{
	lockloop_name(NULL, "nothing");
	lockloop_name(&left, NULL);
	lockloop_class(&left, NULL);
	lockloop_assert_held(NULL);
	nest(&left, &right);
}

SCENARIO(a_class_needs_no_option, WARNING("order-inversion"), SHOWS("lock class account"))
{
	static pthread_mutex_t second;
	lockloop_class(&left, "account");
	lockloop_class(&second, "account");
	nest(&left, &right);
	nest(&right, &second);
}

static void keep_left(void)
{
	take(&left);
}

SCENARIO(an_exempt_lock, SILENT)
{
	lockloop_exempt(&left);
	both_orders();
	run_in_thread(keep_left);
	release(&left);
}

SCENARIO(exemption_is_for_one_lock, WARNING("order-inversion"))
{
	lockloop_exempt(&table);
	both_orders();
}

SCENARIO(true_assertions, SILENT)
{
	lockloop_assert_not_held(&left);
	take(&left);
	lockloop_assert_held(&left);
	OK(pthread_rwlock_rdlock(&table));
	lockloop_assert_held(&table);
}

static void assert_left_held(void)
{
	lockloop_assert_held(&left);
}

SCENARIO(held_but_by_another_thread, ERROR("bad-unlock"), MATCHES("#0 +assert_left_held"),
	 HIDES("custom lock"))
{
	take(&left);
	run_in_thread(assert_left_held);
}

SCENARIO(held_against_the_assertion, ERROR("recursive-lock"), STACK("take keep_left"))
{
	keep_left();
	lockloop_assert_not_held(&left);
}

static bool latch;

FRAME static void latch_acquire(unsigned flags)
{
	lockloop_acquiring(&latch, flags);
	while (__atomic_test_and_set(&latch, __ATOMIC_ACQUIRE))
		pass_time(1);
	lockloop_acquired(&latch, flags);
}

FRAME static void latch_release(void)
{
	lockloop_releasing(&latch);
	__atomic_clear(&latch, __ATOMIC_RELEASE);
}

static void latch_then_left(unsigned flags)
{
	latch_acquire(flags);
	take(&left);
	release(&left);
	latch_release();
}

static void latch_in_both_orders(unsigned first, unsigned second)
{
	latch_then_left(first);
	take(&left);
	latch_acquire(second);
}

SCENARIO(home_made_inversion, WARNING("order-inversion"), SHOWS("custom lock latch"),
	 STACK("latch_acquire latch_then_left"))
{
	latch_in_both_orders(0, 0);
}

SCENARIO(home_made_try, SILENT)
{
	latch_in_both_orders(0, LOCKLOOP_TRY);
}

SCENARIO(home_made_time_out, NOTE("order-inversion"))
{
	latch_in_both_orders(0, LOCKLOOP_TIMED);
}

SCENARIO(home_made_readers, SILENT)
{
	latch_in_both_orders(LOCKLOOP_READ, LOCKLOOP_READ);
}

SCENARIO(home_made_and_forgotten, SILENT)
{
	latch_then_left(0);
	lockloop_forget(&latch);
	take(&left);
	latch_acquire(0);
}

SCENARIO(forgotten_while_held, ERROR("bad-destroy"))
{
	latch_acquire(0);
	lockloop_forget(&latch);
}

SCENARIO(home_made_relock, ERROR("recursive-lock"), HANGS)
{
	latch_acquire(0);
	latch_acquire(0);
}

SCENARIO(home_made_reentry, SILENT)
{
	for (int depth = 0; depth < 2; depth++) {
		lockloop_acquiring(&latch, LOCKLOOP_REENTRANT);
		lockloop_acquired(&latch, LOCKLOOP_REENTRANT);
	}
	lockloop_releasing(&latch);
	lockloop_assert_held(&latch);
	lockloop_releasing(&latch);
	lockloop_assert_not_held(&latch);
}

SCENARIO(home_made_release_when_free, ERROR("bad-unlock"))
{
	latch_release();
}

static void hold_latch_and_want_left(void)
{
	latch_then_left(0);
}

SCENARIO(home_made_deadlock, ERROR("deadlock"), HANGS, SHOWS("custom lock latch"))
{
	take(&left);
	await_blocked(spawn(hold_latch_and_want_left).tid);
	latch_acquire(0);
}

static void want_left_under_latch_later(void)
{
	latch_acquire(0);
	reach_stage(1);
	await_stage(2);
	take(&left);
	release(&left);
	latch_release();
}

SCENARIO(a_wait_that_was_given_up, SILENT)
{
	struct actor holder = spawn(want_left_under_latch_later);
	await_stage(1);
	lockloop_acquiring(&latch, 0);
	lockloop_gave_up(&latch);
	OK(pthread_mutex_trylock(&left));
	reach_stage(2);
	await_blocked(holder.tid);
	pass_time(100);
	release(&left);
	join(holder);
}
