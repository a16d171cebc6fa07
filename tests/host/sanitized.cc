// Built with each sanitizer. It has no race and one order inversion, so ThreadSanitizer must still
// see every synchronisation when the checker's wrappers stand in between.
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <semaphore.h>
#include <thread>
#include <unistd.h>

static std::mutex left, right;
static std::condition_variable changed;
static std::once_flag once;
static sem_t posted;
static int by_once, by_mutex, by_semaphore, by_join;

// Outlasts the checker's first slice.
static int slowly(int value)
{
	usleep(20000);
	return value;
}

static void work()
{
	static int by_static = slowly(1);
	std::call_once(once, [] { by_once = slowly(2); });
	int share = by_static + by_once;
	std::lock_guard<std::mutex> guard(left);
	by_mutex += slowly(share);
	changed.notify_all();
}

static void nest(std::mutex &outer, std::mutex &inner)
{
	std::lock_guard<std::mutex> first(outer), second(inner);
}

int main()
{
	sem_init(&posted, 0, 0);
	std::thread one(work), other([] {
		work();
		by_semaphore = slowly(10);
		sem_post(&posted);
		by_join = slowly(100);
	});
	{
		std::unique_lock<std::mutex> guard(left);
		changed.wait(guard, [] { return by_mutex == 6; });
	}
	sem_wait(&posted);
	int sum = by_semaphore;
	one.join();
	other.join();
	nest(left, right);
	nest(right, left);
	std::printf("%d\n", sum + by_mutex + by_join);
}
