/* Of FreeBSD's <sys/kernel.h>, only what RM_SYSINIT needs. */
#include <lockloop/rmlock.h>
