/* Programs for `lockloop confirm` and --orders. Each argument names one, and they run in turn. None
 * hangs by itself: where two threads take opposite orders, one comes late.
 *
 * With IN_TURN in the environment, each thread ends before the next begins. That makes a log for
 * certain, however loaded the machine is. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define FRAME __attribute__((noinline))

enum { PAGES = 8, LATE_US = 20000 };

typedef void role(long number);

static pthread_mutex_t first, second, third, fourth, gate, *pages[PAGES], *list;
static pthread_rwlock_t table;
static pthread_spinlock_t spin;

struct start {
	role *play;
	long number;
};

static void *begin(void *argument)
{
	const struct start *start = argument;
	if (start->number > 0)
		usleep((useconds_t)start->number * LATE_US);
	start->play(start->number);
	return NULL;
}

/* Thread 0 plays `early`, and each of the others plays `late`, a little later than the last. */
static void run_threads(role *early, role *late, long count, bool in_turn)
{
	pthread_t threads[PAGES];
	struct start starts[PAGES];
	in_turn |= getenv("IN_TURN") != NULL;
	for (long i = 0; i < count; i++) {
		starts[i] = (struct start){i ? late : early, i};
		pthread_create(&threads[i], NULL, begin, &starts[i]);
		if (in_turn)
			pthread_join(threads[i], NULL);
	}
	for (long i = 0; i < count && !in_turn; i++)
		pthread_join(threads[i], NULL);
}

FRAME static void nest(pthread_mutex_t *outer, pthread_mutex_t *inner)
{
	pthread_mutex_lock(outer);
	pthread_mutex_lock(inner);
	pthread_mutex_unlock(inner);
	pthread_mutex_unlock(outer);
}

#define MAKER(name)                                             \
	FRAME static pthread_mutex_t *name(void)                \
	{                                                       \
		pthread_mutex_t *mutex = malloc(sizeof *mutex); \
		if (!mutex)                                     \
			abort();                                \
		pthread_mutex_init(mutex, NULL);                \
		return mutex;                                   \
	}
MAKER(new_page)
MAKER(new_list)

#define ROLE(name) FRAME static void name(long number __attribute__((unused)))
#define NESTING(name, outer, inner) \
	ROLE(name)                  \
	{                           \
		nest(outer, inner); \
	}
#define UNDER(name, outer, inner_role)       \
	ROLE(name)                           \
	{                                    \
		pthread_mutex_lock(outer);   \
		inner_role(0);               \
		pthread_mutex_unlock(outer); \
	}

NESTING(forward, &first, &second)
NESTING(backward, &second, &first)
NESTING(onward, &second, &third)
NESTING(back_from_third, &third, &first)
NESTING(other_forward, &third, &fourth)
NESTING(other_backward, &fourth, &third)
NESTING(page_then_list, pages[5], list)
NESTING(first_then_page, &first, pages[0])
NESTING(page_then_first, pages[1], &first)
NESTING(philosopher, pages[number], pages[(number + 1) % 5])
UNDER(gated_forward, &gate, forward)
UNDER(gated_backward, &gate, backward)
UNDER(heap_gated_forward, list, forward)
UNDER(heap_gated_backward, list, backward)

ROLE(list_then_pages)
{
	for (volatile int i = 0; i < PAGES; i++)
		nest(list, pages[i]);
}

ROLE(needs_first_then_backward)
{
	pthread_mutex_lock(&first);
	pthread_mutex_unlock(&first);
	backward(0);
}

/* The partner may start only near the end of a long loop. */
static atomic_bool near_the_end;

ROLE(forward_often)
{
	for (int i = 0; i < 200; i++) {
		near_the_end = i == 199;
		forward(0);
	}
}

ROLE(backward_at_the_end)
{
	while (!near_the_end)
		usleep(1000);
	usleep(LATE_US);
	backward(0);
}

ROLE(table_then_spin)
{
	pthread_rwlock_rdlock(&table);
	pthread_spin_lock(&spin);
	pthread_spin_unlock(&spin);
	pthread_rwlock_unlock(&table);
}

ROLE(spin_then_table)
{
	pthread_spin_lock(&spin);
	pthread_rwlock_wrlock(&table);
	pthread_rwlock_unlock(&table);
	pthread_spin_unlock(&spin);
}

/* The wait takes the first lock again, under the second. */
ROLE(wait_on_outer)
{
	static pthread_cond_t cond;
	pthread_mutex_lock(&first);
	pthread_mutex_lock(&second);
	pthread_cond_timedwait(&cond, &first, &(struct timespec){0});
	pthread_mutex_unlock(&second);
	pthread_mutex_unlock(&first);
}

ROLE(timed_backward)
{
	pthread_mutex_lock(&second);
	if (pthread_mutex_timedlock(&first, &(struct timespec){time(NULL) + 2, 0}) == 0)
		pthread_mutex_unlock(&first);
	pthread_mutex_unlock(&second);
}

ROLE(tried_backward)
{
	pthread_mutex_lock(&second);
	if (pthread_mutex_trylock(&first) == 0)
		pthread_mutex_unlock(&first);
	pthread_mutex_unlock(&second);
}

/* What follows runs in a child, and then in this process, which has not seen the child's orders. */
static void in_child(role *play)
{
	pid_t child = fork();
	if (child == 0) {
		play(0);
		_exit(0);
	}
	waitpid(child, NULL, 0);
}

ROLE(forward_in_child)
{
	in_child(forward);
}

ROLE(backward_in_child)
{
	in_child(backward);
}

ROLE(renew)
{
	pthread_mutex_destroy(&first);
	pthread_mutex_init(&first, NULL);
}

ROLE(echo)
{
	char line[64];
	printf("read %s", fgets(line, sizeof line, stdin) ? line : "nothing\n");
	fflush(stdout);
}

ROLE(stay)
{
	pause();
}

#define ALONE(name)                         \
	{                                   \
#name, name, NULL, 0, false \
	}

static const struct program {
	const char *name;
	role *early, *late;
	long threads;
	bool in_turn;
} programs[] = {
	{"plain", forward, backward, 2, false},
	{"joined", forward, backward, 2, true},
	{"other", other_forward, other_backward, 2, false},
	{"needs_the_lock_first", forward, needs_first_then_backward, 2, false},
	{"one_pair_of_eight", list_then_pages, page_then_list, 2, false},
	{"philosophers", philosopher, philosopher, 5, false},
	{"late_in_a_loop", forward_often, backward_at_the_end, 2, false},
	{"rwlock_and_spin", table_then_spin, spin_then_table, 2, false},
	{"cond_wait", wait_on_outer, forward, 2, false},
	{"timed", forward, timed_backward, 2, false},
	{"gated", gated_forward, gated_backward, 2, false},
	ALONE(forward),
	ALONE(backward),
	ALONE(onward),
	ALONE(back_from_third),
	ALONE(gated_forward),
	ALONE(gated_backward),
	ALONE(heap_gated_forward),
	ALONE(heap_gated_backward),
	ALONE(timed_backward),
	ALONE(tried_backward),
	ALONE(list_then_pages),
	ALONE(page_then_list),
	ALONE(first_then_page),
	ALONE(page_then_first),
	ALONE(forward_in_child),
	ALONE(backward_in_child),
	ALONE(renew),
	ALONE(echo),
	ALONE(stay),
};

int main(int argc, char **argv)
{
	const size_t count = sizeof programs / sizeof *programs;
	pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
	for (volatile int i = 0; i < PAGES; i++)
		pages[i] = new_page();
	list = new_list();
	for (int i = 1; i < argc; i++) {
		const struct program *program = programs;
		while (program < programs + count && strcmp(program->name, argv[i]) != 0)
			program++;
		if (program == programs + count)
			return fprintf(stderr, "no program is called %s\n", argv[i]), 2;
		if (program->threads)
			run_threads(program->early, program->late, program->threads,
				    program->in_turn);
		else
			program->early(0);
	}
	return 0;
}
