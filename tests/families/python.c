/* The GIL, in a program that embeds the real libpython. */
#include <Python.h>

#include "tests/scenarios/harness/scenario.h"

static pthread_mutex_t table_lock;

static void start(void)
{
	PyConfig config;
	PyConfig_InitIsolatedConfig(&config);
	config.site_import = 0;
	PyConfig_SetBytesString(&config, &config.home, PYTHON_HOME);
	CHECK(!PyStatus_Exception(Py_InitializeFromConfig(&config)));
	PyConfig_Clear(&config);
}

static void gil_then_table(void)
{
	take(&table_lock);
	release(&table_lock);
}

static void table_then_gil(void)
{
	take(&table_lock);
	reach_stage(1);
	PyGILState_Release(PyGILState_Ensure());
	release(&table_lock);
}

static void without_gil(void (*role)(void), bool in_thread)
{
	PyThreadState *state = PyEval_SaveThread();
	if (in_thread)
		run_in_thread(role);
	else
		role();
	PyEval_RestoreThread(state);
}

SCENARIO(opposite_orders, WARNING("order-inversion"), SHOWS("takes interpreter lock GIL"))
{
	start();
	gil_then_table();
	without_gil(table_then_gil, true);
}

SCENARIO(opposite_orders_in_one_thread, NOTE("order-inversion"))
{
	start();
	gil_then_table();
	without_gil(table_then_gil, false);
}

SCENARIO(until_a_second_thread_takes_one, NOTE("order-inversion"), WARNING("order-inversion"))
{
	start();
	gil_then_table();
	without_gil(table_then_gil, false);
	without_gil(table_then_gil, true);
}

SCENARIO(ignored, OPTIONS("ignore=gil"), SILENT)
{
	start();
	gil_then_table();
	without_gil(table_then_gil, true);
}

SCENARIO(dropped_before_the_mutex, SILENT)
{
	start();
	without_gil(gil_then_table, false);
	without_gil(table_then_gil, true);
	OK(pthread_mutex_trylock(&table_lock));
}

SCENARIO(deadlock, HANGS, ERROR("deadlock"), SHOWS("waits for interpreter lock GIL"))
{
	start();
	struct actor other = spawn(table_then_gil);
	await_stage(1);
	await_blocked(other.tid);
	gil_then_table();
}

/* A thread that computes without dropping the GIL is no lock loop. */
SCENARIO(held_for_long, OPTIONS("loop_ms=50"), SILENT)
{
	start();
	struct actor other = spawn(table_then_gil);
	await_stage(1);
	await_blocked(other.tid);
	pass_time(300);
	PyThreadState *state = PyEval_SaveThread();
	join(other);
	PyEval_RestoreThread(state);
}

static void live_and_end(void)
{
	start();
	OK(PyRun_SimpleString("import _thread, posix\n"
			      "counts = [0, 0]\n"
			      "def count(i):\n"
			      "    while True: counts[i] += 1\n"
			      "for i in 0, 1: _thread.start_new_thread(count, (i,))\n"
			      "while min(counts) < 1000: pass\n"
			      "import warnings; warnings.simplefilter('ignore')\n"
			      "child = posix.fork()\n"
			      "if not child: posix._exit(0)\n"
			      "assert posix.waitpid(child, 0)[1] == 0\n"));
	OK(Py_FinalizeEx());
}

SCENARIO(threads_fork_and_finalize, SILENT)
{
	run_in_thread(live_and_end);
}

SCENARIO(started_again, WARNING("order-inversion"), SHOWS("interpreter lock GIL"))
{
	start();
	OK(Py_FinalizeEx());
	start();
	gil_then_table();
	without_gil(table_then_gil, true);
}
