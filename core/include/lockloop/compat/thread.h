/* Of Plan 9's <thread.h>, only Ref, incref and decref. */
#include <lockloop/lock.h>
