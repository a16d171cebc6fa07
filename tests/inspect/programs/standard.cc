// The waits of the C++ library, and of statics.
#include "waits.h"

#if __cplusplus >= 202002L
#include <atomic>
#include <barrier>
#include <future>
#include <latch>
#include <semaphore>

std::latch all_loaded(1);
std::barrier<> round_over(2);
std::binary_semaphore slots(0);
std::atomic<int> small_flag;
std::atomic<long> wide_flag;

WAITER(on_latch, all_loaded.wait())
WAITER(on_barrier, round_over.arrive_and_wait())
WAITER(on_semaphore, slots.acquire())
WAITER(on_small_atomic, small_flag.wait(0))
WAITER(on_wide_atomic, wide_flag.wait(0))
WAITER(on_future, std::promise<int> answer; answer.get_future().get())

static std::atomic<bool> building;

static int build_slowly()
{
	building = true;
	return pause();
}

__attribute__((noinline)) int registry()
{
	static int slow_static = build_slowly();
	return slow_static;
}

WAITER(builds_static, registry())
WAITER(on_static, while (!building) usleep(1000); registry())

static std::atomic<bool> inside, bystander_inside;

// Two threads are in the function that has this static, so either might be building it.
__attribute__((noinline)) int crowded(bool bystander)
{
	if (bystander) {
		bystander_inside = true;
		pause();
	}
	static int crowded_static = (inside = true, pause());
	return crowded_static;
}

WAITER(stands_by, crowded(true))
WAITER(builds_crowded, crowded(false))
WAITER(on_crowded, while (!inside || !bystander_inside) usleep(1000); crowded(false))
#endif
