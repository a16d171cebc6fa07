#include "preload/base/inside.h"

#include <pthread.h>

THREAD_LOCAL struct checker checker = {.bits = CHECKER_UNKNOWN};

void checker_defer_cancellation(void)
{
	int type;
	pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
	if (UNLIKELY(type != PTHREAD_CANCEL_DEFERRED))
		checker_add_duty(DUTY_CANCEL_TYPE);
}
