#include "core/base.h"

#include <lockloop/lock.h>

void incref(Ref *r)
{
	CORE_FETCH_ADD(&r->ref, 1, RELAXED);
}

/* Whoever sees 0 also sees everything that the other owners did. */
long decref(Ref *r)
{
	return __atomic_sub_fetch(&r->ref, 1, __ATOMIC_ACQ_REL);
}
