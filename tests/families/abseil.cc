// Abseil's Mutex, in the real shared library.
#include "tests/scenarios/harness/scenario.h"

#include <absl/synchronization/mutex.h>
#include <absl/synchronization/notification.h>
#include <new>

// As in a release build. Debian's would abort at the first inversion.
__attribute__((constructor)) static void turn_off_own_check()
{
	absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
}

#define FAMILY "abseil"

#define NAMED(name) mutex_##name
#define TYPE absl::Mutex
#define TYPE_NAME "absl::Mutex"
#define MAKE(mutex) new (mutex) absl::Mutex
#define TAKE(mutex) (mutex)->Lock()
#define TRY(mutex) (mutex)->TryLock()
#define GIVE(mutex) (mutex)->Unlock()
#define END(mutex) (mutex)->~Mutex()
#include "tests/families/contract.h"

static absl::Mutex left, right;
static absl::CondVar changed;
static bool ready;

SCENARIO(reader_against_a_writer, WARNING("order-inversion"), SHOWS("reads absl::Mutex right"))
{
	mutex_nest(&right, &left);
	absl::MutexLock outer(&left);
	absl::ReaderMutexLock inner(&right);
}

SCENARIO(conditional_lock_has_an_order, WARNING("order-inversion"))
{
	mutex_nest(&right, &left);
	absl::MutexLock outer(&left);
	CHECK(!right.LockWhenWithTimeout(absl::Condition(&ready), absl::Milliseconds(1)));
	right.Unlock();
}

static void wait_in_every_way()
{
	left.LockWhen(absl::Condition(&ready));
	left.Await(absl::Condition(&ready));
	CHECK(changed.WaitWithTimeout(&left, absl::Milliseconds(1)));
	left.Unlock();
	left.ReaderLockWhen(absl::Condition(&ready));
	CHECK(left.AwaitWithTimeout(absl::Condition(&ready), absl::Seconds(1)));
	left.ReaderUnlock();
	absl::ReleasableMutexLock early(&left);
	early.Release();
	absl::Notification done;
	done.Notify();
	done.WaitForNotification();
}

// A hold that was left over would be reported as the thread ends.
SCENARIO(waits_are_balanced, SILENT)
{
	actor waiter = spawn(wait_in_every_way);
	await_blocked(waiter.tid);
	left.Lock();
	ready = true;
	left.Unlock();
	join(waiter);
}

SCENARIO(never_signalled, HANGS, OPTIONS("loop_ms=100"), ERROR("deadlock"),
	 SHOWS("absl::CondVar changed"))
{
	absl::MutexLock lock(&left);
	changed.Wait(&left);
}

SCENARIO(relock, HANGS, ERROR("recursive-lock"), SHOWS("absl::Mutex left"))
{
	mutex_nest(&left, &left);
}
