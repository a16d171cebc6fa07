#include "tests/bench/workloads.h"

#include <stdlib.h>

#define OWN_FRAME __attribute__((noinline))
#define INLINE static inline __attribute__((always_inline))

enum { TABLE_ROWS = 100000, ACCOUNTS = 1000, CALL_DEPTH = 20 };

/* Pages that a workload does not touch cost nothing. */
static pthread_mutex_t shared[10 * TABLE_ROWS];

/* Ends a function whose last call must not become a jump, so that its frame is on the stack. */
INLINE void stay(void)
{
	__asm__ volatile("");
}

INLINE uint32_t random_below(struct lane *lane, uint32_t bound)
{
	lane->random = lane->random * UINT64_C(0xd1342543de82ef95) + 1;
	return (uint32_t)(((lane->random >> 32) * bound) >> 32);
}

INLINE void under(struct lane *lane, pthread_mutex_t *mutex)
{
	pthread_mutex_lock(mutex);
	lane->completed++;
	pthread_mutex_unlock(mutex);
}

INLINE void under_two(struct lane *lane, pthread_mutex_t *first, pthread_mutex_t *second)
{
	pthread_mutex_lock(first);
	under(lane, second);
	pthread_mutex_unlock(first);
}

static void flat(struct lane *lane)
{
	under(lane, lane->mutexes);
	stay();
}

static OWN_FRAME void nested(struct lane *lane)
{
	pthread_mutex_lock(&lane->mutexes[2]);
	under_two(lane, &lane->mutexes[1], &lane->mutexes[0]);
	pthread_mutex_unlock(&lane->mutexes[2]);
	stay();
}

static OWN_FRAME void nested_below(struct lane *lane, unsigned calls)
{
	if (calls == 0)
		nested(lane);
	else
		nested_below(lane, calls - 1);
	stay();
}

static void deep(struct lane *lane)
{
	nested_below(lane, CALL_DEPTH);
}

static void reader(struct lane *lane)
{
	pthread_rwlock_rdlock(&lane->rwlock);
	lane->completed++;
	pthread_rwlock_unlock(&lane->rwlock);
}

static void contended(struct lane *lane)
{
	static volatile uint64_t guarded;
	pthread_mutex_lock(shared);
	guarded = guarded + 1;
	pthread_mutex_unlock(shared);
	lane->completed++;
}

static void table(struct lane *lane)
{
	under_two(lane, lane->mutexes, &shared[random_below(lane, TABLE_ROWS)]);
}

static void table_tenfold(struct lane *lane)
{
	under_two(lane, lane->mutexes, &shared[random_below(lane, 10 * TABLE_ROWS)]);
}

/* Each account deals with the next ACCOUNTS / 2 around a ring, so with ACCOUNTS of them every pair
 * occurs, and the pairs grow in step with the accounts. The lower address is locked first. */
INLINE void transfer_among(struct lane *lane, uint32_t accounts)
{
	uint32_t payer = random_below(lane, accounts);
	uint32_t payee = (payer + 1 + random_below(lane, ACCOUNTS / 2)) % accounts;
	uint32_t lower = payer < payee ? payer : payee;
	under_two(lane, &shared[lower], &shared[payer + payee - lower]);
}

static void transfer(struct lane *lane)
{
	transfer_among(lane, ACCOUNTS);
}

static void transfer_tenfold(struct lane *lane)
{
	transfer_among(lane, 10 * ACCOUNTS);
}

static void churn(struct lane *lane)
{
	pthread_mutex_t *newborn = malloc(sizeof(pthread_mutex_t));
	if (!newborn)
		abort();
	pthread_mutex_init(newborn, NULL);
	under_two(lane, lane->mutexes, newborn);
	pthread_mutex_destroy(newborn);
	free(newborn);
}

static OWN_FRAME void chain(struct lane *lane, unsigned length)
{
	for (unsigned i = 0; i < length; i++)
		pthread_mutex_lock(&lane->mutexes[i]);
	lane->completed++;
	while (length > 0)
		pthread_mutex_unlock(&lane->mutexes[--length]);
}

static void chain_4(struct lane *lane)
{
	chain(lane, 4);
}

static void chain_16(struct lane *lane)
{
	chain(lane, 16);
}

static void chain_64(struct lane *lane)
{
	chain(lane, PRIVATE_LOCKS);
}

/* The two workloads with a bug. The locks are private, so neither ever hangs. */

static void inversion(struct lane *lane)
{
	uint64_t first = lane->completed % 2;
	under_two(lane, &lane->mutexes[first], &lane->mutexes[1 - first]);
}

static void double_unlock(struct lane *lane)
{
	under(lane, lane->mutexes);
	pthread_mutex_unlock(lane->mutexes);
}

const struct workload workloads[] = {
	{"flat", flat},
	{"nested", nested},
	{"deep", deep},
	{"reader", reader},
	{"contended", contended},
	{"table", table},
	{"table-tenfold", table_tenfold},
	{"transfer", transfer},
	{"transfer-tenfold", transfer_tenfold},
	{"churn", churn},
	{"chain-4", chain_4},
	{"chain-16", chain_16},
	{"chain-64", chain_64},
	{"inversion", inversion},
	{"double-unlock", double_unlock},
};
const size_t workload_count = sizeof workloads / sizeof *workloads;
