// Qt's locks, in the real libraries. It is built for Qt 5 and for Qt 6.
#include "tests/scenarios/harness/scenario.h"

#include <QMutex>
#include <QReadWriteLock>
#include <QWaitCondition>
#include <new>

#define FAMILY "qt"

#if QT_VERSION_MAJOR >= 6
#define QUIET NOTICE("unseen-locks")
#define NOTICES , QUIET, SHOWS("Qt 6's QMutex")
#define RECURSIVE_NAME "QRecursiveMutex"
#else
#define RECURSIVE_NAME "QMutex"

#define NAMED(name) mutex_##name
#define TYPE QMutex
#define TYPE_NAME "QMutex"
#define MAKE(mutex) new (mutex) QMutex
#define TAKE(mutex) (mutex)->lock()
#define TRY(mutex) (mutex)->tryLock()
#define GIVE(mutex) (mutex)->unlock()
#define END(mutex) (mutex)->~QMutex()
#include "tests/families/contract.h"
#endif

#define NAMED(name) recursive_##name
#define TYPE QRecursiveMutex
#define TYPE_NAME RECURSIVE_NAME
#define MAKE(mutex) new (mutex) QRecursiveMutex
#define TAKE(mutex) (mutex)->lock()
#define TRY(mutex) (mutex)->tryLock()
#define GIVE(mutex) (mutex)->unlock()
#define END(mutex) (mutex)->~QRecursiveMutex()
#include "tests/families/contract.h"

// From Qt 6.6 on its end is unseen, and the contract's locks are static.
#if QT_VERSION < QT_VERSION_CHECK(6, 6, 0)
#define NAMED(name) rw_##name
#define TYPE QReadWriteLock
#define TYPE_NAME "QReadWriteLock"
#define MAKE(lock) new (lock) QReadWriteLock
#define TAKE(lock) (lock)->lockForWrite()
#define TRY(lock) (lock)->tryLockForWrite()
#define GIVE(lock) (lock)->unlock()
#define END(lock) (lock)->~QReadWriteLock()
#include "tests/families/contract.h"
#endif

static QMutex queue_lock;
static QReadWriteLock model_lock;
static QWaitCondition filled;
static pthread_mutex_t plain;

SCENARIO(recursion, QUIET)
{
	QRecursiveMutex mutex;
	QReadWriteLock lock(QReadWriteLock::Recursive);
	for (int i = 0; i < 3; i++) {
		recursive_nest(&mutex, &mutex);
		{
			QReadLocker outer(&lock), inner(&lock);
		}
		QWriteLocker outer(&lock), inner(&lock);
	}
}

SCENARIO(read_twice, WARNING("recursive-lock"), SHOWS("QReadWriteLock model_lock") NOTICES)
{
	QReadLocker outer(&model_lock), inner(&model_lock);
}

static void fail_to_write()
{
	CHECK(!model_lock.tryLockForWrite(20));
}

SCENARIO(timed_out, QUIET)
{
	QReadLocker reader(&model_lock);
	run_in_thread(fail_to_write);
}

static void wait_until_filled()
{
	QMutexLocker locker(&queue_lock);
	reach_stage(1);
	CHECK(filled.wait(&queue_lock));
}

SCENARIO(wait_releases_the_mutex, QUIET)
{
	actor waiter = spawn(wait_until_filled);
	await_stage(1);
	{
		QMutexLocker locker(&queue_lock);
		filled.wakeOne();
	}
	join(waiter);
}

SCENARIO(never_woken, HANGS, OPTIONS("loop_ms=100"), ERROR("deadlock"),
	 SHOWS("QWaitCondition filled") NOTICES)
{
	wait_until_filled();
}

SCENARIO(wait_retakes_under_another_lock, WARNING("order-inversion") NOTICES)
{
	QWriteLocker writer(&model_lock);
	take(&plain);
	CHECK(!filled.wait(&model_lock, 1));
	release(&plain);
}

#if QT_VERSION_MAJOR < 6
SCENARIO(released_inline, SILENT)
{
	take(&plain);
	queue_lock.lock();
	release(&plain);
	static_cast<QBasicMutex &>(queue_lock).unlock();
	take(&plain);
	release(&plain);
	static_cast<QBasicMutex &>(queue_lock).lock();
	queue_lock.unlock();
}
#endif
