#include "core/rm/reader.h"

#include <pthread.h>
#include <sys/mman.h>

/* Records come in blocks, each twice the size of the one before. */
enum { FIRST_BLOCK = 16, BLOCKS = 32 };

static struct lockloop_rm_reader first_block[FIRST_BLOCK];
static struct lockloop_rm_reader *blocks[BLOCKS] = {first_block};

CORE_THREAD_LOCAL struct lockloop_rm_reader *core_rm_reader;

CORE_THREAD_LOCAL struct lockloop_rm_slot *lockloop_rm_usual;

void lockloop_rm_vacated(struct lockloop_rm_slot *slot)
{
	core_rm_vacated(slot);
}

static unsigned block_of(size_t index)
{
	return 63U - (unsigned)__builtin_clzl(index / FIRST_BLOCK + 1);
}

struct lockloop_rm_reader *core_rm_reader_at(size_t index)
{
	unsigned number = block_of(index);
	struct lockloop_rm_reader *block = CORE_LOAD(&blocks[number], ACQUIRE);
	return block ? block + (index + FIRST_BLOCK - ((size_t)FIRST_BLOCK << number)) : NULL;
}

static bool add_block(unsigned number)
{
	size_t size = sizeof first_block << number;
	long address = CORE_SYSCALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE,
				    MAP_PRIVATE | MAP_ANONYMOUS, -1);
	if (address < 0)
		return false;
	struct lockloop_rm_reader *none = NULL;
	if (!CORE_CAS(&blocks[number], &none, (struct lockloop_rm_reader *)address, SEQ_CST))
		CORE_SYSCALL(SYS_munmap, address, size);
	return true;
}

static uint64_t this_thread(void)
{
	uint32_t tid = core_self_learn();
	return (uint64_t)core_self.pid << 32 | tid;
}

static bool is_idle(const struct lockloop_rm_reader *reader)
{
	for (unsigned i = 0; i < CORE_RM_SLOTS; i++)
		if (CORE_LOAD(&reader->slots[i].rm, ACQUIRE))
			return false;
	return true;
}

/* Frees the records of threads that have gone, and adds a block unless that made a good deal of
 * room. A TLS destructor would be simpler, but may allocate, and other destructors may lock after
 * it. A record with another pid came through _Fork, and its thread may live under a new tid. */
static bool make_room(uint64_t self)
{
	size_t count = 0, freed = 0;
	for (struct lockloop_rm_reader *reader; (reader = core_rm_reader_at(count)); count++) {
		uint64_t thread = CORE_LOAD(&reader->thread, RELAXED);
		freed += !thread ||
			 (thread >> 32 == self >> 32 && !core_is_sibling((uint32_t)thread) &&
			  is_idle(reader) && CORE_CAS(&reader->thread, &thread, 0, RELEASE));
	}
	return freed >= count / 4 || add_block(block_of(count)) || freed > 0;
}

static struct lockloop_rm_reader *new_record(void)
{
	uint64_t self = this_thread();
	do {
		struct lockloop_rm_reader *reader;
		for (size_t index = 0; (reader = core_rm_reader_at(index)); index++) {
			uint64_t thread = CORE_LOAD(&reader->thread, RELAXED);
			if (!thread && CORE_CAS(&reader->thread, &thread, self, ACQUIRE)) {
				reader->more = NULL;
				return reader;
			}
		}
	} while (make_room(self));
	return NULL;
}

struct lockloop_rm_slot *core_rm_free_slot(void)
{
	for (struct lockloop_rm_reader **link = &core_rm_reader;; link = &(*link)->more) {
		if (!*link && !(*link = new_record()))
			return NULL;
		for (unsigned i = 0; i < CORE_RM_SLOTS; i++)
			if (!(*link)->slots[i].rm)
				return &(*link)->slots[i];
	}
}

bool core_rm_is_own_slot(const struct lockloop_rm_slot *slot)
{
	for (struct lockloop_rm_reader *reader = core_rm_reader; reader; reader = reader->more)
		for (unsigned i = 0; i < CORE_RM_SLOTS; i++)
			if (slot == &reader->slots[i])
				return true;
	return false;
}

struct lockloop_rm_slot *core_rm_own_slot(const struct rmlock *rm)
{
	for (struct lockloop_rm_reader *reader = core_rm_reader; reader; reader = reader->more)
		for (unsigned i = 0; i < CORE_RM_SLOTS; i++)
			if (reader->slots[i].rm == rm && reader->slots[i].holds)
				return &reader->slots[i];
	return NULL;
}

unsigned core_rm_read_holds(const struct rmlock *rm)
{
	unsigned holds = 0;
	for (struct lockloop_rm_reader *reader = core_rm_reader; reader; reader = reader->more)
		for (unsigned i = 0; i < CORE_RM_SLOTS; i++)
			holds += reader->slots[i].rm == rm ? reader->slots[i].holds : 0;
	return holds;
}

/* Only the forking thread lives on. The others changed nothing under their read locks, so those
 * can simply be dropped. */
static void keep_own_records(void)
{
	uint64_t self = core_rm_reader ? this_thread() : 0;
	struct lockloop_rm_reader *reader;
	for (size_t index = 0; (reader = core_rm_reader_at(index)); index++) {
		struct lockloop_rm_reader *own = core_rm_reader;
		while (own && own != reader)
			own = own->more;
		if (own) {
			own->thread = self;
			for (unsigned i = 0; i < CORE_RM_SLOTS; i++)
				own->slots[i].turnstile = own->slots[i].claimed = 0;
		} else if (reader->thread) {
			*reader = (struct lockloop_rm_reader){0};
		}
	}
}

__attribute__((constructor(101))) static void watch_forks(void)
{
	pthread_atfork(NULL, NULL, keep_own_records);
}
