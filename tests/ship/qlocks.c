/* An order inversion written to the Plan 9 interface, for linking with pkg-config. */
#include <u.h>

#include <libc.h>

static QLock first_lock, second_lock;

static void take_both(QLock *outer, QLock *inner)
{
	qlock(outer);
	qlock(inner);
	qunlock(inner);
	qunlock(outer);
}

int main(void)
{
	take_both(&first_lock, &second_lock);
	take_both(&second_lock, &first_lock);
	return 0;
}
