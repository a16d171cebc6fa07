#include "waits.h"

#if __has_include(<QMutex>)
#include <QMutex>
#include <QReadWriteLock>
#include <QSemaphore>
#include <QWaitCondition>

QMutex queue_lock, cond_lock;
QReadWriteLock model_lock;
QSemaphore permits;
QWaitCondition changed;

WAITER(on_mutex, queue_lock.lock(); queue_lock.lock())
WAITER(on_rwlock, model_lock.lockForRead(); model_lock.lockForWrite())
WAITER(on_semaphore, permits.acquire())
WAITER(on_cond, cond_lock.lock(); changed.wait(&cond_lock))
#endif
