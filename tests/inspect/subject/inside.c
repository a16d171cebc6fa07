/* Scenes with waits for what only glibc's or liblockloop's records tell. */
#include "tests/inspect/subject/subject.h"

#include <errno.h>
#include <link.h>
#include <malloc.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/mman.h>
#include <syslog.h>
#include <time.h>

/* The tests force a signal into a libc call by giving the call memory that it may not touch. */
static void *forbidden_page(void)
{
	return mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

static void catch_faults(void (*handler)(int))
{
	sigaction(SIGSEGV, &(struct sigaction){.sa_handler = handler}, NULL);
}

static FRAME void tell_time(void *result)
{
	MUST(localtime_r(&(time_t){0}, result));
}

static FRAME void tell_time_in_handler(int signal)
{
	tell_time(&(struct tm){0});
	MUST(signal);
}

SCENE(time_reentered)
{
	catch_faults(tell_time_in_handler);
	start(tell_time, forbidden_page());
}

static int parked;

static FRAME void park_in_handler(int signal)
{
	MUST(signal);
	meet(&parked, 2);
	rest();
}

static FRAME void raise_signal(void *unused)
{
	(void)unused;
	MUST(!raise(SIGUSR2));
}

/* The handler waits for the lock, but another thread holds it. */
SCENE(time_held_by_another)
{
	catch_faults(park_in_handler);
	start(tell_time, forbidden_page());
	meet(&parked, 2);
	sigaction(SIGUSR2, &(struct sigaction){.sa_handler = tell_time_in_handler}, NULL);
	start(raise_signal, NULL);
}

static FRAME void tell_time_forever(void *unused)
{
	(void)unused;
	for (;;)
		tell_time(&(struct tm){0});
}

/* The same, and the handler has interrupted a call that was waiting for that lock too. */
SCENE(time_wait_interrupted)
{
	catch_faults(park_in_handler);
	start(tell_time, forbidden_page());
	meet(&parked, 2);
	sigaction(SIGUSR2, &(struct sigaction){.sa_handler = tell_time_in_handler}, NULL);
	sigset_t go;
	sigemptyset(&go);
	sigaddset(&go, SIGUSR1);
	pthread_sigmask(SIG_BLOCK, &go, NULL);
	pthread_t waiter = start(tell_time_forever, NULL);
	say("ready");
	while (sigwaitinfo(&go, NULL) != SIGUSR1)
		continue;
	pthread_kill(waiter, SIGUSR2);
}

enum { UNCACHED_SIZE = 40000 };
static void *volatile block;

static FRAME void allocate_in_handler(int signal)
{
	block = malloc(UNCACHED_SIZE);
	MUST(signal);
}

/* free looks at the next chunk with the arena locked. */
static FRAME void free_before_forbidden_page(void *unused)
{
	(void)unused;
	char *first = block = malloc(UNCACHED_SIZE);
	char *next = first + malloc_usable_size(first);
	MUST(!mprotect(next - (size_t)next % 4096, 4096, PROT_NONE));
	free(block);
	rest();
}

SCENE(malloc_reentered)
{
	catch_faults(allocate_in_handler);
	start(free_before_forbidden_page, NULL);
}

static FRAME void open_log_in_handler(int signal)
{
	openlog("subject", 0, LOG_USER);
	MUST(signal);
}

/* The name is read before anything is sent. */
static FRAME void log_with_forbidden_name(void *name)
{
	openlog(name, 0, LOG_USER);
	syslog(LOG_DEBUG, "never sent");
	rest();
}

SCENE(syslog_reentered)
{
	catch_faults(open_log_in_handler);
	start(log_with_forbidden_name, forbidden_page());
}

static FRAME void take_stream(void *stream)
{
	flockfile(stream);
}

static FRAME void print_line(void *stream)
{
	MUST(fputs("text\n", stream) >= 0);
}

SCENE(named_streams)
{
	FILE *file = fopen("/dev/null", "w");
	hold(take_stream, stderr);
	hold(take_stream, file);
	start(print_line, stderr);
	start(print_line, file);
}

static int stay_in_loader(struct dl_phdr_info *module, size_t size, void *met)
{
	MUST(module && size);
	meet(met, 2);
	rest();
}

static FRAME void list_modules(void *met)
{
	MUST(dl_iterate_phdr(stay_in_loader, met));
}

SCENE(loader)
{
	static int met;
	start(list_modules, &met);
	meet(&met, 2);
	start(list_modules, &met);
}

struct inbox {
	pthread_cond_t filled;
	pthread_mutex_t mutex;
	int waiting;
};

static FRAME void await_letter(void *argument)
{
	struct inbox *inbox = argument;
	take_mutex(&inbox->mutex);
	meet(&inbox->waiting, 2);
	for (;;)
		MUST(!pthread_cond_wait(&inbox->filled, &inbox->mutex));
}

/* Returns with the mutex held, and so with the other thread in its wait. */
static void start_reader(struct inbox *inbox)
{
	start(await_letter, inbox);
	meet(&inbox->waiting, 2);
	take_mutex(&inbox->mutex);
}

/* At file scope, since compilers name a function's statics differently. */
static struct inbox held_inbox, free_inbox, doomed_inbox;

SCENE(retake)
{
	start_reader(&held_inbox);
	start_reader(&free_inbox);
	pthread_mutex_unlock(&free_inbox.mutex);
}

static FRAME void destroy_inbox(void *inbox)
{
	MUST(!pthread_cond_destroy(&((struct inbox *)inbox)->filled));
}

SCENE(destroy)
{
	start_reader(&doomed_inbox);
	pthread_mutex_unlock(&doomed_inbox.mutex);
	start(destroy_inbox, &doomed_inbox);
}

SCENE(destroy_after_fork)
{
	static struct inbox lost_inbox;
	start_reader(&lost_inbox);
	pthread_mutex_unlock(&lost_inbox.mutex);
	if (fork_for_inspection())
		destroy_inbox(&lost_inbox);
}

static FRAME void await_post(void *semaphore)
{
	while (sem_wait(semaphore) != 0)
		MUST(errno == EINTR);
}

static void nothing(void *unused)
{
	(void)unused;
}

static void wait_in_child(void)
{
	static sem_t never_posted;
	sem_init(&never_posted, 0, 0);
	if (fork_for_inspection())
		await_post(&never_posted);
}

SCENE(fork_loses_a_thread)
{
	hold(nothing, NULL);
	wait_in_child();
}

SCENE(fork_loses_nothing)
{
	MUST(!pthread_join(start(nothing, NULL), NULL));
	wait_in_child();
}

static FRAME void read_table(void *lock)
{
	MUST(!pthread_rwlock_rdlock(lock));
}

static FRAME void write_table(void *lock)
{
	MUST(!pthread_rwlock_wrlock(lock));
}

static FRAME void read_behind_writer(void *lock)
{
	while (pthread_rwlock_tryrdlock(lock) == 0) {
		pthread_rwlock_unlock(lock);
		usleep(1000);
	}
	read_table(lock);
}

SCENE(table)
{
	static pthread_rwlock_t table = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
	hold(read_table, &table);
	hold(read_table, &table);
	start(write_table, &table);
	start(read_behind_writer, &table);
}

static FRAME void signal_too_early(struct inbox *inbox)
{
	MUST(!pthread_cond_signal(&inbox->filled));
}

SCENE(early_signal)
{
	static struct inbox late_inbox;
	signal_too_early(&late_inbox);
	start_reader(&late_inbox);
	pthread_mutex_unlock(&late_inbox.mutex);
}

static FRAME void keep_busy(void *unused)
{
	(void)unused;
	for (char text[64];;)
		snprintf(text, sizeof text, "%d", getpid());
}

SCENE(printing)
{
	start(keep_busy, NULL);
}

static FRAME void spin_in_turns(void *lock)
{
	for (;;)
		MUST(!pthread_spin_lock(lock) && !pthread_spin_unlock(lock));
}

SCENE(spin_in_turns)
{
	static pthread_spinlock_t lock;
	pthread_spin_init(&lock, 0);
	start(spin_in_turns, (void *)&lock);
	say("ready");
	spin_in_turns((void *)&lock);
}

/* A mutex as a later glibc might make it, with a flag that we do not know. */
SCENE(strange_mutex)
{
	static pthread_mutex_t strange;
	hold(take_mutex, &strange);
	start(take_mutex, &strange);
	while (__atomic_load_n(&strange.__data.__lock, __ATOMIC_RELAXED) != 2)
		usleep(1000);
	__atomic_store_n(&strange.__data.__kind, 1 << 12, __ATOMIC_RELAXED);
}
