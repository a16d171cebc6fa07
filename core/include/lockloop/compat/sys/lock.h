/* Of FreeBSD's <sys/lock.h>, only LO_RECURSABLE. */
#include <lockloop/rmlock.h>
