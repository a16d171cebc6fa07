#include "waits.h"

#include <oneapi/tbb/concurrent_queue.h>
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/mutex.h>
#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>

tbb::mutex state_lock;
std::atomic<bool> started;

static void wait_for_task()
{
	tbb::task_group group;
	group.run([] { started = true, pause(); });
	while (!started)
		usleep(1000);
	group.wait();
}

WAITER(on_mutex, state_lock.lock(); state_lock.lock())
WAITER(on_queue, tbb::concurrent_bounded_queue<int> queue; int item; queue.pop(item))
WAITER(on_task, tbb::global_control workers(tbb::global_control::max_allowed_parallelism, 2);
       tbb::task_arena(2).execute(wait_for_task))
