#include "waits.h"

#include <omp.h>

omp_lock_t grid_lock;

WAITER(on_lock, omp_init_lock(&grid_lock); omp_set_lock(&grid_lock);
       std::thread([] {
	       omp_set_lock(&grid_lock);
	       pause();
       }).detach())
WAITER(on_region, _Pragma("omp parallel num_threads(2)") if (omp_get_thread_num()) pause())
WAITER(leaves_a_pool, _Pragma("omp parallel num_threads(2)") usleep(1))
WAITER(
	on_critical,
	_Pragma("omp parallel num_threads(2)") { _Pragma("omp critical(totals)") pause(); })
