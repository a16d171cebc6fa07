#include "waits.h"

#if __has_include(<glib.h>)
#include <glib.h>

GMutex app_lock, cond_lock;
GCond changed;

WAITER(on_mutex, g_mutex_lock(&app_lock); g_mutex_lock(&app_lock))
WAITER(on_cond, g_mutex_lock(&cond_lock); g_cond_wait(&changed, &cond_lock))
WAITER(on_queue, g_async_queue_pop(g_async_queue_new()))
WAITER(leaves_a_pool, g_thread_pool_new([](gpointer, gpointer) {}, nullptr, 1, TRUE, nullptr))
#endif
