#include "tests/report/programs/record.h"

static volatile int calls;

namespace bank
{
struct Account {
	static char guard[40];
	__attribute__((noinline)) void post(int amount)
	{
		print_finding(guard); /* POST */
		calls = calls + amount;
	}
};
char Account::guard[40];

namespace
{
template <class Work> __attribute__((noinline)) void apply(Work work)
{
	work();
	calls = calls + 1;
}
} // namespace
} // namespace bank

int main(int argc, char **)
{
	bank::apply([argc] {
		bank::Account().post(argc); /* LAMBDA */
		calls = calls + 1;
	});
	return 0;
}
