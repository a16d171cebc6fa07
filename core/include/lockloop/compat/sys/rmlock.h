/* FreeBSD's name for <lockloop/rmlock.h>. */
#include <lockloop/rmlock.h>
