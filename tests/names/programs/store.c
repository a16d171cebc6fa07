/* Takes locks of many shapes in both orders. Each argument names a function to run.
 * data/first-release.jsonl is a log of this program: keep the names of its functions and locks. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FRAME static __attribute__((noinline))
#define BOTH(outer, inner)                   \
	do {                                 \
		pthread_mutex_lock(outer);   \
		pthread_mutex_lock(inner);   \
		pthread_mutex_unlock(inner); \
		pthread_mutex_unlock(outer); \
	} while (0)

struct row {
	long key;
	pthread_mutex_t lock;
};

/* A wrapper, as many programs have. */
typedef struct {
	int depth;
	pthread_mutex_t raw;
} app_mutex;

typedef struct {
	char title[24];
	app_mutex guard;
} shelf;

static struct row rows[16];
static struct {
	int users;
	pthread_mutex_t users_mu, groups_mu;
} reg;
pthread_mutex_t index_lock, disk_lock, screen_lock, fonts_lock, icons_lock;
static struct row *heap_row, *other_row;
static shelf *heap_shelf;
static pthread_mutex_t *spare;
static volatile int work;

FRAME void nest(pthread_mutex_t *outer, pthread_mutex_t *inner)
{
	pthread_mutex_lock(outer);
	pthread_mutex_lock(inner);
	pthread_mutex_unlock(inner);
	pthread_mutex_unlock(outer);
	work++;
}

FRAME void statics(void)
{
	BOTH(&reg.groups_mu, &rows[12].lock);
	BOTH(&rows[12].lock, &reg.groups_mu);
}

FRAME void app_mutex_lock(app_mutex *mutex)
{
	pthread_mutex_lock(&mutex->raw);
	mutex->depth++;
}

FRAME void shelve(shelf *target, struct row *row)
{
	app_mutex_lock(&target->guard);
	pthread_mutex_lock(&row->lock);
	row->key++;
	target->title[0]++;
	pthread_mutex_unlock(&row->lock);
	pthread_mutex_unlock(&target->guard.raw);
	work++;
}

FRAME void unshelve(shelf *source, struct row *row)
{
	pthread_mutex_lock(&row->lock);
	app_mutex_lock(&source->guard);
	row->key--;
	source->title[0]--;
	pthread_mutex_unlock(&source->guard.raw);
	pthread_mutex_unlock(&row->lock);
	work++;
}

/* Two ways to the same orders. */
FRAME void deliver(void)
{
	shelve(heap_shelf, heap_row);
	unshelve(heap_shelf, heap_row);
	work++;
}

FRAME void restock(void)
{
	unshelve(heap_shelf, other_row);
	shelve(heap_shelf, other_row);
	work++;
}

FRAME void twins(void)
{
	nest(&heap_row->lock, &other_row->lock);
	nest(&other_row->lock, &heap_row->lock);
	work++;
}

FRAME void bare(void)
{
	nest(spare, &index_lock);
	nest(&index_lock, spare);
	work++;
}

/* Two bugs in one function, between heap locks that are no members. */
FRAME void two_pairs(void)
{
	pthread_mutex_t *left = calloc(1, sizeof *left), *right = calloc(1, sizeof *right);
	pthread_mutex_t *up = calloc(1, sizeof *up), *down = calloc(1, sizeof *down);
	nest(left, right);
	nest(right, left);
	BOTH(up, down);
	BOTH(down, up);
	free(left);
	free(right);
	free(up);
	free(down);
}

FRAME void look_up(void)
{
	BOTH(&index_lock, &disk_lock);
}

FRAME void from_web(void)
{
	look_up();
	work++;
}

FRAME void from_timer(void)
{
	look_up();
	work++;
}

FRAME void flush(void)
{
	BOTH(&disk_lock, &index_lock);
}

FRAME void paint(void)
{
	BOTH(&index_lock, &screen_lock);
	BOTH(&screen_lock, &index_lock);
}

FRAME void redraw(void)
{
	BOTH(&fonts_lock, &screen_lock);
	BOTH(&screen_lock, &fonts_lock);
	BOTH(&icons_lock, &screen_lock);
	BOTH(&screen_lock, &icons_lock);
}

FRAME void shut_down(void)
{
	pthread_mutex_t *parts[] = {&fonts_lock, &icons_lock};
	BOTH(&fonts_lock, &screen_lock);
	BOTH(&icons_lock, &screen_lock);
	for (volatile int i = 0; i < 2; i++)
		nest(&screen_lock, parts[i]);
}

FRAME void ring(void)
{
	for (volatile int i = 0; i < 6; i++)
		nest(&rows[i].lock, &rows[(i + 1) % 6].lock);
}

FRAME void touch(struct row *row)
{
	pthread_mutex_lock(&row->lock);
	row->key++;
	pthread_mutex_unlock(&row->lock);
	work++;
}

FRAME void many(void)
{
	struct row *all = calloc(30, sizeof *all);
	for (volatile int i = 0; i < 30; i++)
		touch(&all[i]);
	for (volatile int i = 0; i < 10; i++)
		touch(&all[i]);
}

FRAME void *sleeper(void *row)
{
	touch(row);
	return NULL;
}

/* Ends holding a lock that another thread waits for, once standard input is closed. */
FRAME void stall(void)
{
	pthread_t thread;
	char byte;
	pthread_mutex_lock(&heap_row->lock);
	pthread_create(&thread, NULL, sleeper, heap_row);
	work = (int)read(STDIN_FILENO, &byte, 1);
	_exit(0);
}

FRAME void become_nobody(void)
{
	if (setgid(65534) != 0 || setuid(65534) != 0)
		exit(1);
}

int main(int argc, char **argv)
{
#define PART(name)          \
	{                   \
#name, name \
	}
	static const struct {
		const char *name;
		void (*run)(void);
	} parts[] = {PART(statics), PART(deliver),   PART(restock),   PART(twins),
		     PART(bare),    PART(two_pairs), PART(from_web),  PART(from_timer),
		     PART(flush),   PART(paint),     PART(shut_down), PART(ring),
		     PART(many),    PART(stall),     PART(redraw),    PART(become_nobody)};
	heap_row = calloc(1, sizeof *heap_row);
	other_row = calloc(1, sizeof *other_row);
	heap_shelf = calloc(1, sizeof *heap_shelf);
	spare = calloc(1, sizeof *spare);
	for (int i = 1; i < argc; i++)
		for (size_t j = 0; j < sizeof parts / sizeof *parts; j++)
			if (strcmp(argv[i], parts[j].name) == 0)
				parts[j].run();
	return 0;
}
