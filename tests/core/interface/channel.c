/* A Plan 9 program: a one-place channel on two Rendezes, with several senders and receivers. It is
 * compiled as C and as C++, and calls every function of <libc.h> and <thread.h>. */
#include <u.h>

#include <libc.h>
#include <thread.h>

#include <pthread.h>

enum { PAIRS = 3, MESSAGES = 2000 };

typedef struct Chan {
	QLock guard;
	Rendez room, mail;
	ulong letter; /* 0 if there is none */
	Ref users;
} Chan;

static Lock tally;
static uvlong total;

static void send(Chan *c, ulong letter)
{
	qlock(&c->guard);
	while (c->letter)
		rsleep(&c->room);
	c->letter = letter;
	rwakeup(&c->mail);
	qunlock(&c->guard);
}

static ulong recv(Chan *c)
{
	qlock(&c->guard);
	while (!c->letter)
		rsleep(&c->mail);
	ulong letter = c->letter;
	c->letter = 0;
	rwakeupall(&c->room);
	qunlock(&c->guard);
	return letter;
}

static void *sender(void *c)
{
	for (ulong letter = 1; letter <= MESSAGES; letter++)
		send((Chan *)c, letter);
	return nil;
}

static void *receiver(void *c)
{
	incref(&((Chan *)c)->users);
	for (int i = 0; i < MESSAGES; i++) {
		ulong letter = recv((Chan *)c);
		lock(&tally);
		total += letter;
		unlock(&tally);
	}
	return nil;
}

static int use_the_rest(Chan *c)
{
	static RWLock rw;
	static long count;
	int good = canlock(&tally);
	unlock(&tally);
	ilock(&tally);
	iunlock(&tally);
	good &= canqlock(&c->guard);
	qunlock(&c->guard);
	rlock(&rw);
	good &= !canwlock(&rw);
	runlock(&rw);
	wlock(&rw);
	good &= !canrlock(&rw);
	wunlock(&rw);
	return good && semrelease(&count, 1) == 1 && semacquire(&count, 1) == 1 &&
	       tsemacquire(&count, 0) == 0 && decref(&c->users) == PAIRS - 1;
}

int main(void)
{
	char text[ERRMAX];
	pthread_t threads[2 * PAIRS];
	Chan *c = (Chan *)mallocz(sizeof *c, 1);
	if (c == nil)
		return 1;
	c->room.l = c->mail.l = &c->guard;
	for (int i = 0; i < 2 * PAIRS; i++)
		pthread_create(&threads[i], nil, i % 2 ? sender : receiver, c);
	for (int i = 0; i < 2 * PAIRS; i++)
		pthread_join(threads[i], nil);
	werrstr("total %llu, rest %d", total, use_the_rest(c));
	rerrstr(text, sizeof text);
	puts(text);
	free(c);
	return 0;
}
