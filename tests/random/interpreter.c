/* Runs the script on standard input with random delays. Prints the address of each lock first.
 * Exits with status 1 if a call gives a wrong result or a lock fails to exclude. */
#include "tests/random/any_lock.h"

#include <err.h>
#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { READER = 1, WRITER = 1 << 16 };

struct object {
	struct any_lock lock;
	pthread_cond_t cond;
	unsigned tokens;
	atomic_uint occupancy;
};

struct hold {
	unsigned depth, missed, weight;
};

struct actor {
	pthread_t thread;
	unsigned number, random, spin_locks;
	struct hold holds[LOCKS_MOST];
};

static struct script script;
static struct object objects[LOCKS_MOST];
static atomic_bool flags[FLAGS_MOST];
static pthread_barrier_t meeting;

static void nap_unseen(long microseconds)
{
	syscall(SYS_nanosleep, &(struct timespec){0, microseconds * 1000}, NULL);
}

static void delay(struct actor *actor)
{
	int dice = rand_r(&actor->random) % 32;
	if (dice < 8)
		for (volatile int turns = rand_r(&actor->random) % 2000; turns > 0; turns--)
			continue;
	else if (dice < 10 && actor->spin_locks == 0)
		nap_unseen(rand_r(&actor->random) % 200);
}

static void enter(struct object *object, unsigned weight)
{
	unsigned before = atomic_fetch_add(&object->occupancy, weight);
	if (before >= (weight == WRITER ? READER : WRITER))
		errx(1, "lock %td does not exclude", object - objects);
}

static int acquire(struct actor *actor, struct step step)
{
	struct object *object = &objects[step.object];
	struct hold *hold = &actor->holds[step.object];
	int result = any_lock_acquire(&object->lock, step.verb);
	if ((result == EBUSY && (step.verb == TRY_LOCK || step.verb == TRY_READ)) ||
	    (result == ETIMEDOUT && (step.verb == TIMED_LOCK || step.verb == TIMED_READ))) {
		hold->missed++;
		return 0;
	}
	if (result == 0 && hold->depth++ == 0) {
		hold->weight = step.verb >= READ ? READER : WRITER;
		actor->spin_locks += object->lock.kind == SPIN;
		enter(object, hold->weight);
	}
	return result;
}

static int release(struct actor *actor, unsigned number)
{
	struct hold *hold = &actor->holds[number];
	if (hold->missed > 0) {
		hold->missed--;
		return 0;
	}
	if (--hold->depth == 0) {
		actor->spin_locks -= objects[number].lock.kind == SPIN;
		objects[number].occupancy -= hold->weight;
	}
	return any_lock_release(&objects[number].lock);
}

static int doze(struct object *object)
{
	struct timespec deadline = shortly();
	int result = pthread_cond_timedwait(&object->cond, &object->lock.mutex, &deadline);
	return result == ETIMEDOUT ? 0 : result;
}

static int take_token(struct object *object)
{
	int result = 0;
	while (object->tokens == 0 && result == 0)
		result = pthread_cond_wait(&object->cond, &object->lock.mutex);
	object->tokens--;
	return result;
}

static int wait_on_cond(struct object *object, int (*wait)(struct object *))
{
	object->occupancy -= WRITER;
	int result = wait(object);
	enter(object, WRITER);
	return result;
}

static void make_mistake(struct object *object, enum verb verb)
{
	if (verb == WRONG_LOCK)
		any_lock_acquire(&object->lock, LOCK);
	else if (verb == WRONG_UNLOCK)
		any_lock_release(&object->lock);
	else if (verb == WRONG_DESTROY)
		any_lock_destroy(&object->lock);
	else
		doze(object);
}

static int perform(struct actor *actor, struct step step)
{
	struct object *object = &objects[step.object % LOCKS_MOST];
	switch (step.verb) {
	case LOCK ... TIMED_READ:
		return acquire(actor, step);
	case UNLOCK:
		return release(actor, step.object);
	case DESTROY:
		return any_lock_destroy(&object->lock);
	case INIT:
		return any_lock_init(&object->lock);
	case OVERWRITE:
		return any_lock_overwrite(&object->lock);
	case GIVE:
		object->tokens++;
		return pthread_cond_broadcast(&object->cond);
	case TAKE:
		return wait_on_cond(object, take_token);
	case DOZE:
		return wait_on_cond(object, doze);
	case MEET:
		return pthread_barrier_wait(&meeting) > 0;
	case SLEEP:
		return usleep(step.object);
	case SET:
		flags[step.object] = true;
		return 0;
	case UNTIL:
		while (!flags[step.object])
			nap_unseen(50);
		return 0;
	default:
		make_mistake(object, step.verb);
		return 0;
	}
}

/* Findings with equal stacks are one bug, so each step runs at a depth that depends on its lock. */
static __attribute__((noinline)) int perform_below(struct actor *actor, struct step step,
						   unsigned depth)
{
	volatile int result = depth ? perform_below(actor, step, depth - 1) : perform(actor, step);
	return result;
}

static void *act(void *argument)
{
	struct actor *actor = argument;
	const struct routine *routine = &script.routines[actor->number];
	for (unsigned i = 0; i < routine->count; i++) {
		delay(actor);
		int result = perform_below(actor, routine->steps[i], routine->steps[i].object % 8);
		if (result != 0)
			errx(1, "step %u of thread %u returned %d", i, actor->number, result);
	}
	return NULL;
}

int main(void)
{
	static struct actor actors[THREADS_MOST];
	script_read(&script, stdin);
	for (unsigned i = 0; i < script.lock_count; i++) {
		objects[i].lock.kind = script.kinds[i];
		if (((script.seed + i) % 2 ? any_lock_init : any_lock_overwrite)(&objects[i].lock))
			errx(1, "cannot make lock %u", i);
		pthread_cond_init(&objects[i].cond, NULL);
		printf("%p\n", (void *)&objects[i].lock);
	}
	fflush(stdout);
	pthread_barrier_init(&meeting, NULL, script.thread_count);
	for (unsigned i = 0; i < script.thread_count; i++) {
		actors[i].number = i;
		actors[i].random = script.seed * THREADS_MOST + i;
		if (pthread_create(&actors[i].thread, NULL, act, &actors[i]) != 0)
			errx(1, "cannot start thread %u", i);
	}
	for (unsigned i = 0; i < script.thread_count; i++)
		pthread_join(actors[i].thread, NULL);
	return 0;
}
