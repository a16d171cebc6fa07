// Exceptions through the wrappers of initializers, and C++ objects that end with their thread.
#include "tests/host/host.h"

#include <atomic>
#include <cxxabi.h>
#include <mutex>
#include <stdexcept>

static std::atomic<int> runs, catches;

static int throw_in_the_first_run()
{
	if (++runs > 1)
		return runs;
	reach_stage(1);
	await_stage(2);
	throw std::runtime_error("first run");
}

static void use_once()
{
	static std::once_flag once;
	std::call_once(once, throw_in_the_first_run);
}

static void use_static()
{
	static int value = throw_in_the_first_run();
	CHECK(value == 2);
}

static void (*use)();

static void use_and_catch()
{
	try {
		use();
	} catch (const std::runtime_error &) {
		catches++;
		// If this thread still counted as running the initializer, it would wait for
		// itself.
		use();
	}
}

static void throw_while_another_waits(void (*user)())
{
	use = user;
	struct actor first = spawn(use_and_catch);
	await_stage(1);
	struct actor second = spawn(use_and_catch);
	await_blocked(second.tid);
	pass_time(30);
	reach_stage(2);
	join(first);
	join(second);
	CHECK(runs == 2 && catches == 1);
}

SCENARIO(call_once_throws_while_another_thread_waits, SILENT)
{
	throw_while_another_waits(use_once);
}

SCENARIO(static_throws_while_another_thread_waits, SILENT)
{
	throw_while_another_waits(use_static);
}

static void throw_through_onces(int depth)
{
	if (depth == 0)
		throw std::runtime_error("innermost");
	static std::once_flag onces[31];
	std::call_once(onces[depth], throw_through_onces, depth - 1);
}

SCENARIO(exception_through_many_nested_onces, NAMED_INVERSION)
{
	for (int i = 0; i < 50; i++) {
		try {
			throw_through_onces(30);
		} catch (const std::runtime_error &) {
			catches++;
		}
	}
	CHECK(catches == 50);
	invert();
}

static int slow_value()
{
	pass_time(20);
	return ++runs;
}

static void race_for_static()
{
	meet(8);
	static int value = slow_value();
	CHECK(value == 1);
}

SCENARIO(static_is_initialised_once, SILENT)
{
	struct actor racers[8];
	for (struct actor &racer : racers)
		racer = spawn(race_for_static);
	for (struct actor racer : racers)
		join(racer);
	CHECK(runs == 1);
}

struct inverts_at_its_end {
	~inverts_at_its_end()
	{
		invert();
	}
};

static void make_thread_local()
{
	thread_local inverts_at_its_end object;
}

SCENARIO(report_in_a_thread_local_destructor, NAMED_INVERSION)
{
	run_in_thread(make_thread_local);
}

SCENARIO(report_in_a_static_destructor, NAMED_INVERSION)
{
	static inverts_at_its_end object;
}

static void hold_until_the_thread_ends()
{
	thread_local std::lock_guard<std::mutex> guard(*new std::mutex);
}

SCENARIO(thread_local_guard_releases_its_lock, SILENT)
{
	run_in_thread(hold_until_the_thread_ends);
}

static void exit_under_a_guard()
{
	static std::mutex mutex;
	std::lock_guard<std::mutex> guard(mutex);
	try {
		static std::once_flag once;
		std::call_once(once, pthread_exit, nullptr);
	} catch (const abi::__forced_unwind &) {
		catches++;
		throw;
	}
}

SCENARIO(pthread_exit_unwinds_through_call_once, SILENT)
{
	run_in_thread(exit_under_a_guard);
	run_in_thread(exit_under_a_guard);
	CHECK(catches == 2);
}
