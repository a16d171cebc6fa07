// WAITER(name, statements) runs the statements in a thread of that name's own function.
#pragma once

#include <cstdio>
#include <sys/prctl.h>
#include <thread>
#include <unistd.h>
#include <vector>

static std::vector<void (*)()> waiters;

#define WAITER(name, ...)                                \
	extern "C" __attribute__((noinline)) void name() \
	{                                                \
		__VA_ARGS__;                             \
		for (;;)                                 \
			pause();                         \
	}                                                \
	static bool name##_added = (waiters.push_back(name), true);

int main()
{
	prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
	for (auto waiter : waiters)
		std::thread(waiter).detach();
	dprintf(STDOUT_FILENO, "ready\n");
	for (;;)
		pause();
}
