// C++ programs that hang, or only seem to: subject SCENE [MILLISECONDS]
#include <chrono>
#include <future>
#include <latch>
#include <string>
#include <thread>

static void outer_task()
{
	std::promise<int> inner;
	inner.get_future().get();
}

static std::latch workers_ready(3);

int main(int argc, char **argv)
{
	std::string scene = argc > 1 ? argv[1] : "";
	std::chrono::milliseconds patience(argc > 2 ? std::stol(argv[2]) : 1000);
	if (scene == "task_waits_for_task") {
		std::thread(outer_task).join();
	} else if (scene == "short_latch") {
		std::jthread worker([] { workers_ready.count_down(); });
		workers_ready.arrive_and_wait();
	} else if (scene == "slow_future") {
		std::async(std::launch::async, [=] {
			std::this_thread::sleep_for(patience);
		}).get();
	} else {
		return 2;
	}
}
