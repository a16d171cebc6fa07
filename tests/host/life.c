/* Checking before the library's constructor, after exit has begun, and while a thread ends. */
#include "tests/host/host.h"

#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool is_playing(char **argv, const char *scenario)
{
	return argv[1] && strcmp(argv[1], scenario) == 0;
}

static void *invert_in_thread(void *unused)
{
	invert();
	return unused;
}

/* Runs before every constructor, the C library's included. */
static void before_all(int argc, char **argv)
{
	(void)argc;
	pthread_t thread;
	pthread_key_t key;
	if (is_playing(argv, "report_before_any_constructor"))
		invert();
	if (is_playing(argv, "lock_is_held_across_start_up"))
		take(&left);
	if (is_playing(argv, "thread_before_any_constructor")) {
		OK(pthread_create(&thread, NULL, invert_in_thread, NULL));
		OK(pthread_join(thread, NULL));
	}
	for (int i = 0; i < 40 && is_playing(argv, "many_keys_before_any_constructor"); i++)
		OK(pthread_key_create(&key, NULL));
}
__attribute__((used, section(".preinit_array"))) static void (*const hook)(int,
									   char **) = before_all;

SCENARIO(report_before_any_constructor, INVERSION, STACK("nest invert before_all"))
{
}

SCENARIO(thread_before_any_constructor, INVERSION, STACK("nest invert invert_in_thread"))
{
}

SCENARIO(lock_is_held_across_start_up, INVERSION, STACK("take before_all"))
{
	take(&right);
	release(&right);
	release(&left);
	nest(&right, &left);
}

SCENARIO(many_keys_before_any_constructor, NAMED_INVERSION)
{
	run_in_thread(invert);
}

SCENARIO(report_in_an_exit_handler, NAMED_INVERSION)
{
	OK(atexit(invert));
}

SCENARIO(report_in_a_quick_exit_handler, NAMED_INVERSION)
{
	OK(at_quick_exit(invert));
	quick_exit(0);
}

static void (*last_act)(void);

static ssize_t act_on_write(void *cookie, const char *bytes, size_t size)
{
	(void)cookie, (void)bytes;
	last_act();
	return (ssize_t)size;
}

/* exit flushes streams after the last destructor. */
static void after_every_destructor(void (*act)(void))
{
	last_act = act;
	FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = act_on_write});
	CHECK(stream && fputc('x', stream) == 'x');
}

SCENARIO(report_after_every_destructor, NAMED_INVERSION)
{
	after_every_destructor(invert);
}

static void relock(void)
{
	take(&left);
	take(&left);
}

SCENARIO(hang_after_every_destructor, ERROR("recursive-lock"), HANGS)
{
	after_every_destructor(relock);
}

static void churn(void)
{
	for (;;)
		nest_new_locks();
}

SCENARIO(exit_while_threads_lock, SILENT, EXITS(7))
{
	spawn(churn);
	spawn(churn);
	exit(7);
}

SCENARIO(exit_waits_for_a_report, NAMED_INVERSION)
{
	spawn(invert);
	await_findings(1);
}

static pthread_t main_thread;

static void invert_after_main(void)
{
	OK(pthread_join(main_thread, NULL));
	invert();
}

SCENARIO(main_thread_ends_first, NAMED_INVERSION)
{
	main_thread = pthread_self();
	spawn(invert_after_main);
	pthread_exit(NULL);
}

static pthread_key_t key;
static int act_round;

static void destroy_in_rounds(void *value)
{
	static _Thread_local int round;
	if (++round < act_round)
		OK(pthread_setspecific(key, value));
	else
		last_act();
}

static void set_key(void)
{
	OK(pthread_setspecific(key, &key));
}

static void act_in_destructor(int round, void (*act)(void))
{
	act_round = round;
	last_act = act;
	OK(pthread_key_create(&key, destroy_in_rounds));
}

SCENARIO(report_in_a_key_destructor, INVERSION, STACK("invert destroy_in_rounds"))
{
	act_in_destructor(1, invert);
	run_in_thread(set_key);
}

SCENARIO(report_in_the_last_round_of_destructors, INVERSION, STACK("invert destroy_in_rounds"))
{
	act_in_destructor(PTHREAD_DESTRUCTOR_ITERATIONS, invert);
	run_in_thread(set_key);
}

static void take_left_and_set_key(void)
{
	take(&left);
	set_key();
}

static void release_left(void)
{
	release(&left);
}

SCENARIO(key_destructor_releases_a_lock, SILENT)
{
	act_in_destructor(1, release_left);
	run_in_thread(take_left_and_set_key);
}

SCENARIO(last_round_of_destructors_releases_a_lock, SILENT)
{
	act_in_destructor(PTHREAD_DESTRUCTOR_ITERATIONS, release_left);
	run_in_thread(take_left_and_set_key);
}

static pthread_cond_t ended = PTHREAD_COND_INITIALIZER;
static bool has_ended;

static void announce_end(void)
{
	take(&left);
	has_ended = true;
	OK(pthread_cond_signal(&ended));
	release(&left);
}

static void set_key_once_main_waits(void)
{
	await_blocked(getpid());
	set_key();
}

SCENARIO(last_round_of_destructors_wakes_the_main_thread, SILENT, OPTIONS("loop_ms=500"))
{
	act_in_destructor(PTHREAD_DESTRUCTOR_ITERATIONS, announce_end);
	take(&left);
	struct actor worker = spawn(set_key_once_main_waits);
	while (!has_ended)
		OK(pthread_cond_wait(&ended, &left));
	release(&left);
	join(worker);
}

static int keys_destroyed;

static void count_key(void *value)
{
	keys_destroyed += value == &keys_destroyed;
}

static pthread_key_t every_key[PTHREAD_KEYS_MAX + 1];

static void use_every_key(void)
{
	take(&left);
	release(&left);
	for (int i = 0; i < PTHREAD_KEYS_MAX; i++) {
		CHECK(!pthread_getspecific(every_key[i]));
		OK(pthread_setspecific(every_key[i], &keys_destroyed));
	}
}

SCENARIO(every_key_is_the_programs, NOTICE("thread-keys"), NAMED_INVERSION)
{
	int made = 0;
	while (made <= PTHREAD_KEYS_MAX && pthread_key_create(&every_key[made], count_key) == 0)
		made++;
	CHECK(made == PTHREAD_KEYS_MAX);
	use_every_key();
	run_in_thread(use_every_key);
	CHECK(keys_destroyed == PTHREAD_KEYS_MAX);
	invert();
}
