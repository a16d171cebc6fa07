// A C++ plug-in for a C program, which thus has the C++ runtime in a private scope only.
#include <condition_variable>
#include <mutex>
#include <stdexcept>
#include <unistd.h>

namespace
{
struct counted {
	explicit counted(int *counter) : count(counter)
	{
	}
	int *count;
	~counted()
	{
		++*count;
	}
};

std::mutex mutex;

int fail_at_first(int *calls)
{
	if (++*calls == 1)
		throw std::runtime_error("first");
	return *calls;
}

int static_value(int *calls)
{
	static int value = fail_at_first(calls);
	return value;
}
} // namespace

extern "C" void wait_in_plugin(int *destructions)
{
	static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
	counted outer{destructions};
	std::unique_lock<std::mutex> guard(mutex);
	counted inner{destructions};
	for (;;)
		pthread_cond_wait(&never, mutex.native_handle());
}

extern "C" void wait_in_plugins_static(int *destructions)
{
	counted outer{destructions};
	static int never = pause();
	(void)never;
}

// Returns how many exceptions it caught.
extern "C" int throw_in_plugin()
{
	static std::once_flag once;
	int once_calls = 0, static_calls = 0, caught = 0;
	for (int i = 0; i < 4; i++) {
		try {
			std::lock_guard<std::mutex> guard(mutex);
			std::call_once(once, fail_at_first, &once_calls);
			static_value(&static_calls);
		} catch (const std::runtime_error &) {
			caught++;
		}
	}
	return once_calls == 2 && static_calls == 2 ? caught : -1;
}
