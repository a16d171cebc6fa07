// C++ programs that hang, or only seem to: subject SCENE [MILLISECONDS]
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <future>
#include <thread>

#if __cplusplus >= 202002L
#include <latch>

static std::latch workers_ready(3);

static void short_latch()
{
	std::jthread worker([] { workers_ready.count_down(); });
	workers_ready.arrive_and_wait();
}
#else
static void short_latch()
{
	std::exit(2);
}
#endif

static void outer_task()
{
	std::promise<int> inner;
	inner.get_future().get();
}

static void slow_future(std::chrono::milliseconds patience)
{
	std::async(std::launch::async, [=] { std::this_thread::sleep_for(patience); }).get();
}

int main(int argc, char **argv)
{
	if (argc > 2)
		slow_future(std::chrono::milliseconds(std::atol(argv[2])));
	else if (argc > 1 && std::strcmp(argv[1], "short_latch") == 0)
		short_latch();
	else
		std::thread(outer_task).join();
}
