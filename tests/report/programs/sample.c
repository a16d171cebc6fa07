/* Prints findings about itself. The tests find lines by the words in capitals. With an argument,
 * it then waits to be killed. */
#include "tests/report/programs/record.h"

#ifdef MOVED
#line 500
#endif

static char ledger_lock[40];
static char table[4][64];
static volatile int calls;

static inline __attribute__((always_inline)) void inner(const void *lock)
{
	print_finding(lock); /* INNER */
	calls++;
}

__attribute__((noinline)) static void helper(const void *lock)
{
	inner(lock); /* HELPER */
	calls++;
}

__attribute__((noinline)) static void other_caller(void)
{
	static char local_lock[40];
	helper(local_lock);
	calls++;
}

int main(int argc, char **argv)
{
	(void)argv;
	helper(ledger_lock); /* FIRST */
	helper(table[1]);    /* SECOND */
	other_caller();
	if (argc > 1) {
		puts("waiting");
		fflush(stdout);
		pause();
	}
	return 0;
}
