/* A stand-in for a program that is linked with plan9port's libthread: the same hook pointers, set
 * at the same moment, over locks of the same shape that are built on pthread calls. */
#include "tests/scenarios/harness/scenario.h"

#include <string.h>

typedef struct {
	int ready;
	pthread_mutex_t mutex;
	int readers, writers;
} QLock, RWLock;

typedef struct {
	QLock *lock;
	int woken;
} Rendez;

int (*_qlock)(QLock *, int, unsigned long), (*_rlock)(RWLock *, int, unsigned long);
int (*_wlock)(RWLock *, int, unsigned long), (*_rwakeup)(Rendez *, int, unsigned long);
void (*_qunlock)(QLock *, unsigned long), (*_runlock)(RWLock *, unsigned long);
void (*_wunlock)(RWLock *, unsigned long), (*_rsleep)(Rendez *, unsigned long);

static pthread_mutex_t scheduler;
static pthread_cond_t runnable;

static int enter(QLock *lock, int waits, bool reads)
{
	take(&scheduler);
	lock->ready = 1;
	bool free;
	while (!(free = !lock->writers && (reads || !lock->readers)) && waits)
		pthread_cond_wait(&runnable, &scheduler);
	*(reads ? &lock->readers : &lock->writers) += free;
	release(&scheduler);
	return free;
}

static int enter_to_write(QLock *lock, int waits, unsigned long pc)
{
	(void)pc;
	return enter(lock, waits, false);
}

static int enter_to_read(RWLock *lock, int waits, unsigned long pc)
{
	(void)pc;
	return enter(lock, waits, true);
}

static void leave(QLock *lock, unsigned long pc)
{
	(void)pc;
	take(&scheduler);
	--*(lock->writers ? &lock->writers : &lock->readers);
	pthread_cond_broadcast(&runnable);
	release(&scheduler);
}

static void sleep_on(Rendez *rendez, unsigned long pc)
{
	rendez->woken = 0;
	_qunlock(rendez->lock, pc);
	take(&scheduler);
	while (!rendez->woken)
		pthread_cond_wait(&runnable, &scheduler);
	release(&scheduler);
	_qlock(rendez->lock, 1, pc);
}

static int wake(Rendez *rendez, int all, unsigned long pc)
{
	(void)all, (void)pc;
	take(&scheduler);
	rendez->woken = 1;
	pthread_cond_broadcast(&runnable);
	release(&scheduler);
	return 1;
}

__attribute__((constructor)) static void start_libthread(void)
{
	static pthread_key_t key;
	_qlock = _wlock = enter_to_write;
	_rlock = enter_to_read;
	_qunlock = _runlock = _wunlock = leave;
	_rsleep = sleep_on;
	_rwakeup = wake;
	pthread_key_create(&key, NULL);
}

#define FAMILY "plan9port"

#define NAMED(name) qlock_##name
#define TYPE QLock
#define TYPE_NAME "QLock"
#define MAKE(lock) memset(lock, 0, sizeof *(lock))
#define TAKE(lock) _qlock(lock, 1, 0)
#define TRY(lock) _qlock(lock, 0, 0)
#define GIVE(lock) _qunlock(lock, 0)
#define END(lock) ((void)0)
#include "tests/families/contract.h"

static QLock queue;
static RWLock table;
static Rendez filled = {.lock = &queue};

SCENARIO(reader_against_a_qlock, WARNING("order-inversion"), SHOWS("reads RWLock table"))
{
	_wlock(&table, 1, 0);
	_qlock(&queue, 1, 0);
	_wunlock(&table, 0);
	_rlock(&table, 1, 0);
}

static void unlock_queue(void)
{
	_qunlock(&queue, 0);
}

SCENARIO(released_by_another_thread, SILENT)
{
	_qlock(&queue, 1, 0);
	run_in_thread(unlock_queue);
	_qlock(&queue, 1, 0);
}

static void sleep_until_filled(void)
{
	_qlock(&queue, 1, 0);
	reach_stage(1);
	_rsleep(&filled, 0);
	_qunlock(&queue, 0);
}

SCENARIO(sleep_and_wakeup, SILENT)
{
	struct actor sleeper = spawn(sleep_until_filled);
	await_stage(1);
	_qlock(&queue, 1, 0);
	CHECK(_rwakeup(&filled, 0, 0) == 1);
	_qunlock(&queue, 0);
	join(sleeper);
}

SCENARIO(never_woken, HANGS, OPTIONS("loop_ms=100"), ERROR("deadlock"), SHOWS("Rendez filled"))
{
	sleep_until_filled();
}
