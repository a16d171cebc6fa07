#include "core/sem.h"
#include "tests/core/harness.h"

#include <errno.h>
#include <lockloop/lock.h>
#include <signal.h>
#include <string.h>

#define BIG (1L << 32)

/* Also clears both, for the next case. */
static bool failed_with(long result, int number, const char *text)
{
	char found[ERRMAX] = "";
	bool same = result == -1 && errno == number;
	errstr(found, sizeof found);
	errno = 0;
	return same && strcmp(found, text) == 0;
}

static bool is_bad(long result)
{
	return failed_with(result, EINVAL, "bad arg in system call");
}

static void acquire(void *addr)
{
	CHECK(semacquire(addr, 1) == 1);
}

static void acquire_with_longest_limit(void *addr)
{
	CHECK(tsemacquire(addr, ULONG_MAX - 1) == 1);
}

TEST(sem, counts)
{
	long s = 0;
	errno = EDOM;
	CHECK(semacquire(&s, 0) == 0 && tsemacquire(&s, 0) == 0);
	CHECK(semrelease(&s, 2) == 2 && semrelease(&s, 0) == 2 && semrelease(&s, 1) == 3);
	CHECK(semacquire(&s, 0) == 1 && semacquire(&s, 1) == 1 && tsemacquire(&s, 0) == 1);
	CHECK(s == 0 && errno == EDOM);
}

TEST(sem, times_out_no_sooner_than_asked)
{
	long s = 0;
	int64_t began = core_now();
	errno = EDOM;
	CHECK(tsemacquire(&s, 150) == 0 && s == 0 && errno == EDOM);
	CHECK(core_now() - began >= 150 * CORE_MS);
}

TEST(sem, lets_in_as_many_as_were_released)
{
	struct task tasks[6];
	long *s = shared_memory(sizeof *s);
	for (int i = 0; i < 6; i++)
		task_start_blocked(&tasks[i], PROCESS, i % 2 ? acquire : acquire_with_longest_limit,
				   s);
	CHECK(semrelease(s, 4) == 4);
	semrelease(s, 3);
	for (int i = 0; i < 6; i++)
		task_join(&tasks[i]);
	CHECK(*s == 1);
}

TEST(sem, is_right_past_32_bits)
{
	struct task waiter;
	long s = 0;
	task_start_blocked(&waiter, THREAD, acquire, &s);
	CHECK(semrelease(&s, BIG) == BIG);
	task_join(&waiter);
	CHECK(semrelease(&s, 1) == BIG && semacquire(&s, 1) == 1 && s == BIG - 1);
	CHECK(semrelease(&s, LONG_MAX - s) == LONG_MAX);
}

static long raced;

static int64_t release_just_before_the_sleep(struct core_watch *watch)
{
	(void)watch;
	semrelease(&raced, BIG);
	return CORE_NEVER;
}

TEST(sem, sees_a_release_that_leaves_the_futex_at_zero)
{
	struct core_watch watch = {.tick = release_just_before_the_sleep};
	CHECK(core_sem_wait(&raced, CORE_SEM_FOREVER, &watch) == 1 && raced == BIG - 1);
}

static void sleep_on_futex(void *addr)
{
	CHECK(core_futex_wait(addr, 0, CORE_ALL_BITS, CORE_NEVER) == 0);
}

/* The bystander has no time slice to fall back on, and no release wakes it. */
TEST(sem, a_waiter_that_leaves_some_behind_wakes_another)
{
	struct task bystander;
	long s = 0;
	task_start_blocked(&bystander, THREAD, sleep_on_futex, &s);
	CORE_STORE(&s, 2, SEQ_CST);
	CHECK(core_sem_wait(&s, CORE_SEM_FOREVER, NULL) == 1);
	task_join(&bystander);
}

TEST(sem, refuses_bad_arguments_and_keeps_the_value)
{
	long negative = -1, s[2] = {5, 0};
	long *crooked = (long *)(void *)((char *)s + 4);
	CHECK(is_bad(semacquire(&negative, 1)) && is_bad(semacquire(&negative, 0)));
	CHECK(is_bad(tsemacquire(&negative, 5)) && is_bad(semrelease(&negative, 2)));
	CHECK(is_bad(semrelease(s, -1)) && is_bad(semrelease(s, LONG_MAX - 4)));
	CHECK(is_bad(semacquire(NULL, 1)) && is_bad(semrelease(NULL, 1)));
	CHECK(is_bad(tsemacquire(crooked, 1)) && is_bad(semrelease(crooked, 1)));
	CHECK(negative == -1 && s[0] == 5 && s[1] == 0);
}

static atomic_int interruptions;

static void ignore(int number)
{
	(void)number;
}

static void be_interrupted(void *addr)
{
	CHECK(failed_with(semacquire(addr, 1), EINTR, "interrupted"));
	interruptions++;
	CHECK(failed_with(tsemacquire(addr, 100000), EINTR, "interrupted"));
	interruptions++;
	AWAIT(interruptions == 3);
}

TEST(sem, a_signal_interrupts_in_spite_of_sa_restart)
{
	struct task waiter;
	long s = 0;
	char own[ERRMAX];
	on_signal(SIGUSR1, ignore);
	task_start_blocked(&waiter, THREAD, be_interrupted, &s);
	for (; interruptions < 2; sleep_us(1000))
		pthread_kill(waiter.thread, SIGUSR1);
	interruptions++;
	task_join(&waiter);
	rerrstr(own, sizeof own);
	CHECK(s == 0 && own[0] == '\0');
}

TEST(errstr, exchanges_and_rerrstr_only_reads)
{
	char text[ERRMAX] = "first", copy[ERRMAX];
	CHECK(errstr(text, sizeof text) == 0 && text[0] == '\0');
	rerrstr(copy, sizeof copy);
	CHECK(strcmp(copy, "first") == 0);
	CHECK(errstr(text, sizeof text) == 0 && strcmp(text, "first") == 0);
	CHECK(is_bad(errstr(text, 0)) && is_bad(errstr(NULL, 1)));
}

TEST(errstr, cuts_long_text_between_characters)
{
	char unterminated[2 * ERRMAX], accented[] = "ab\xc3\xa9", copy[4];
	memset(unterminated, 'x', sizeof unterminated);
	errstr(unterminated, sizeof unterminated);
	rerrstr(unterminated, sizeof unterminated);
	CHECK(strlen(unterminated) == ERRMAX - 1);
	errstr(accented, sizeof accented);
	CHECK(strcmp(accented, "xxxx") == 0);
	rerrstr(copy, sizeof copy);
	CHECK(strcmp(copy, "ab") == 0);
}

TEST(ref, decref_is_zero_only_at_zero)
{
	Ref r = {BIG};
	incref(&r);
	CHECK(r.ref == BIG + 1 && decref(&r) == BIG);
	r.ref = 1;
	CHECK(decref(&r) == 0);
	CHECK(decref(&r) == -1);
}
