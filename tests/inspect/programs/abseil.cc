#include "waits.h"

#include <absl/synchronization/mutex.h>
#include <absl/synchronization/notification.h>

absl::Mutex state_lock, cond_lock;
absl::CondVar changed;
absl::Notification done;

WAITER(on_mutex, state_lock.Lock(); std::thread([] {
					    state_lock.Lock();
					    pause();
				    }).detach())
WAITER(on_cond, cond_lock.Lock(); changed.Wait(&cond_lock))
WAITER(on_notification, done.WaitForNotification())
