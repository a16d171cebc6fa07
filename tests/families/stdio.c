/* flockfile. */
#include "tests/scenarios/harness/scenario.h"

#include <stdio.h>

static pthread_mutex_t log_lock;

static void stream_then_mutex(FILE *stream)
{
	flockfile(stream);
	take(&log_lock);
	release(&log_lock);
	funlockfile(stream);
}

static void mutex_then_stream(FILE *stream)
{
	take(&log_lock);
	flockfile(stream);
	funlockfile(stream);
	release(&log_lock);
}

SCENARIO(opposite_orders, WARNING("order-inversion"), MATCHES("takes FILE [_A-Z0-9]*stdout"))
{
	stream_then_mutex(stdout);
	mutex_then_stream(stdout);
}

SCENARIO(ignored, OPTIONS("ignore=stdio"), SILENT)
{
	stream_then_mutex(stdout);
	mutex_then_stream(stdout);
}

static void fail_to_lock(void)
{
	CHECK(ftrylockfile(stdout) != 0);
}

static void lock_and_unlock(void)
{
	OK(ftrylockfile(stdout));
	funlockfile(stdout);
}

SCENARIO(nested_and_tried, SILENT)
{
	for (volatile int i = 0; i < 3; i++) {
		stream_then_mutex(stdout);
		take(&log_lock);
		OK(ftrylockfile(stdout));
		flockfile(stdout);
		funlockfile(stdout);
		run_in_thread(fail_to_lock);
		funlockfile(stdout);
		release(&log_lock);
		run_in_thread(lock_and_unlock);
	}
}

SCENARIO(another_stream_at_the_same_address, SILENT)
{
	FILE *stream = fopen("/dev/null", "r");
	volatile unsigned long address = (unsigned long)stream;
	stream_then_mutex(stream);
	fclose(stream);
	stream = fopen("/dev/null", "r");
	if ((unsigned long)stream != address)
		scenario_skip("the allocator did not reuse the address");
	mutex_then_stream(stream);
	fclose(stream);
}

static void close_while_locked(void)
{
	FILE *stream = fopen("/dev/null", "r");
	flockfile(stream);
	OK(fclose(stream));
}

SCENARIO(closed_while_locked, SILENT)
{
	run_in_thread(close_while_locked);
}

static void cross(void)
{
	flockfile(stdin);
	meet(2);
	take(&log_lock);
}

SCENARIO(deadlock, HANGS, ERROR("deadlock"), SHOWS("waits for FILE"))
{
	take(&log_lock);
	spawn(cross);
	meet(2);
	flockfile(stdin);
}
