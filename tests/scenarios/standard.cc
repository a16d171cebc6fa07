/* The C++ library's locks and function statics. Built at -O0 and at -O2. */
#include "tests/scenarios/harness/scenario.h"

#include <condition_variable>
#include <future>
#include <memory>
#include <mutex>
#include <new>
#include <shared_mutex>
#include <thread>

namespace bank
{
struct Account {
	std::mutex guard;
	FRAME void transfer(Account &to, int amount);
	int balance = 0;
};

void Account::transfer(Account &to, int amount)
{
	std::lock_guard<std::mutex> mine(guard);
	std::unique_lock<std::mutex> theirs(to.guard);
	balance -= amount;
	to.balance += amount;
}

Account savings, checking;
std::mutex registry;
} // namespace bank
using namespace bank;

SCENARIO(inversion, WARNING("order-inversion"), SHOWS("mutex bank::savings"),
	 MATCHES("bank::Account::transfer[^#]*standard.cc:23"),
	 MATCHES("SUMMARY[^#]*standard.cc:23 in bank::Account::transfer"), HIDES("_ZN"))
{
	std::thread([] { savings.transfer(checking, 1); }).join();
	std::thread([] { checking.transfer(savings, 1); }).join();
}

SCENARIO(scoped_lock_in_both_orders, SILENT)
{
	auto work = [](Account *one, Account *other) {
		for (int i = 0; i < 5000; i++)
			std::scoped_lock both(one->guard, other->guard);
	};
	std::thread other(work, &savings, &checking);
	work(&checking, &savings);
	other.join();
}

SCENARIO(a_new_mutex_at_an_old_address, SILENT)
{
	savings.transfer(checking, 1);
	savings.~Account();
	new (&savings) Account;
	checking.transfer(savings, 1);
}

FRAME static void transfer_with_a_local(bool outwards)
{
	Account local;
	outwards ? local.transfer(savings, 1) : savings.transfer(local, 1);
}

SCENARIO(mutexes_on_the_stack_and_the_heap, SILENT)
{
	for (int i = 0; i < 100; i++) {
		transfer_with_a_local(i % 2);
		auto account = std::make_unique<Account>();
		i % 2 ? account->transfer(savings, 1) : savings.transfer(*account, 1);
	}
}

SCENARIO(relock, ERROR("recursive-lock"), HANGS)
{
	savings.transfer(savings, 1);
}

SCENARIO(shared_mutex_upgrade, ERROR("recursive-lock"), HANGS)
{
	std::shared_mutex table;
	std::shared_lock<std::shared_mutex> reading(table);
	std::unique_lock<std::shared_mutex> writing(table);
}

SCENARIO(timed_mutex, NOTE("order-inversion"))
{
	std::timed_mutex timed;
	timed.lock();
	registry.lock();
	timed.unlock();
	CHECK(timed.try_lock_for(std::chrono::seconds(60)));
	timed.unlock();
}

SCENARIO(a_lost_notification, ERROR("deadlock"), HANGS, OPTIONS("loop_ms=40"))
{
	std::condition_variable changed;
	std::unique_lock<std::mutex> held(registry);
	changed.notify_all();
	changed.wait(held, [] { return savings.balance > 0; });
}

SCENARIO(futures, SILENT)
{
	auto sum = std::async(std::launch::async, [] { return 42; });
	std::lock_guard<std::mutex> held(registry);
	CHECK(sum.get() == 42);
}

FRAME static int register_service()
{
	std::lock_guard<std::mutex> held(registry);
	return savings.balance;
}

FRAME static void use_service()
{
	static volatile int service = register_service();
	CHECK(service == 0);
}

SCENARIO(a_static_wants_my_lock, ERROR("deadlock"), HANGS, OPTIONS("loop_ms=600000"),
	 SHOWS("static initializer"), SHOWS("register_service"))
{
	std::lock_guard<std::mutex> held(registry);
	await_blocked(spawn(use_service).tid);
	use_service();
}

SCENARIO(a_finished_static_under_the_lock, SILENT)
{
	run_together(use_service, use_service);
	std::lock_guard<std::mutex> held(registry);
	use_service();
}

template <int side> FRAME static int mutual_static()
{
	static int value = (meet(2), mutual_static<!side>());
	return value;
}

SCENARIO(two_statics_want_each_other, ERROR("deadlock"), HANGS, OPTIONS("loop_ms=600000"))
{
	run_together([] { mutual_static<0>(); }, [] { mutual_static<1>(); });
}

static int fail_slowly()
{
	pass_time(100);
	throw 1;
}

static void try_a_failing_static()
{
	try {
		static int value = fail_slowly();
		CHECK(value < 0);
	} catch (int) {
		reach_stage(1);
	}
}

SCENARIO(a_slow_static_that_throws, SILENT, OPTIONS("loop_ms=30"))
{
	run_together(try_a_failing_static, try_a_failing_static);
	await_stage(1);
}

SCENARIO(call_once_that_throws, SILENT)
{
	std::once_flag flag;
	try {
		std::call_once(flag, [] { throw 1; });
	} catch (int) {
		std::call_once(flag, [] { savings.balance = 1; });
	}
	CHECK(savings.balance == 1);
}

/* Each kind of mutex is first used through the same frames of the C++ library. */
SCENARIO(the_library_joins_no_classes, SILENT, OPTIONS("classes=1"))
{
	pthread_mutex_t middle;
	OK(pthread_mutex_init(&middle, nullptr));
	auto last = std::make_unique<std::mutex>();
	registry.lock();
	take(&middle);
	registry.unlock();
	std::lock_guard<std::mutex> held(*last);
}

struct Page {
	std::mutex guard;
	FRAME Page()
	{
		std::lock_guard<std::mutex> held(guard);
	}
};

struct Inode {
	std::mutex guard;
	FRAME Inode()
	{
		std::lock_guard<std::mutex> held(guard);
		savings.balance++;
	}
};

template <class Outer, class Inner> FRAME static void nest_new()
{
	auto outer = std::make_unique<Outer>();
	auto inner = std::make_unique<Inner>();
	std::lock_guard<std::mutex> first(outer->guard), second(inner->guard);
}

SCENARIO(classes_by_first_use, WARNING("order-inversion"), OPTIONS("classes=1"),
	 SHOWS("lock class Page::Page"))
{
	nest_new<Inode, Page>();
	nest_new<Page, Inode>();
}
