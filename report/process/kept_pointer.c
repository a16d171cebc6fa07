#include "report/process/kept_pointer.h"

#include "report/process/symbols.h"

#include <fnmatch.h>

enum { WORDS_MOST = 512 };

struct words {
	uint64_t items[WORDS_MOST];
	size_t count;
};

struct search {
	struct words inside; /* the thread's preserved registers, and the inner frames' memory */
	struct words
		callers; /* the caller's preserved registers: each is inside once, saved or not */
	pointer_test *passes;
	const void *context;
};

static void add_word(struct words *words, uint64_t word)
{
	if (words->count < WORDS_MOST)
		words->items[words->count++] = word;
}

static size_t occurrences(const struct words *words, uint64_t word)
{
	size_t count = 0;
	for (size_t i = 0; i < words->count; i++)
		count += words->items[i] == word;
	return count;
}

static void add_registers(struct words *words, const struct snapshot *snapshot,
			  struct thread *thread, size_t depth)
{
	for (unsigned i = 0; i < DWARF_REGISTERS_MOST; i++)
		if (machine_preserved_registers(snapshot->machine) >> i & 1)
			add_word(words, depth < thread->register_frames
						? thread->frame_registers[depth][i]
						: 0);
}

/* Counts up to two distinct candidates that fit, and sets *found to the first. */
static size_t sift(const struct search *search, const struct words *candidates, uint64_t *found)
{
	*found = 0;
	for (size_t i = 0; i < candidates->count; i++) {
		uint64_t word = candidates->items[i];
		if (word == *found || word % 4 || !search->passes(search->context, word) ||
		    occurrences(&search->inside, word) <= occurrences(&search->callers, word))
			continue;
		if (*found)
			return 2;
		*found = word;
	}
	return *found != 0;
}

/* The frame that does the waiting needs the pointer, and has pushed most others out of its
 * registers. */
static struct words registers_of_waiter(const struct snapshot *snapshot, struct thread *thread)
{
	struct words words = {.count = 0};
	for (size_t depth = 0; depth < thread->caller && !words.count; depth++)
		if (fnmatch("core_*lock_wait", frame_function(snapshot, &thread->frames[depth]),
			    0) == 0)
			add_registers(&words, snapshot, thread, depth);
	return words;
}

uint64_t kept_pointer(const struct snapshot *snapshot, struct thread *thread, pointer_test *passes,
		      const void *context)
{
	struct search search = {.passes = passes, .context = context};
	add_registers(&search.callers, snapshot, thread, thread->caller);
	add_registers(&search.inside, snapshot, thread, 0);
	uint64_t word, found;
	for (uint64_t at = thread->registers.sp;
	     at < thread->frames[thread->caller].sp && search.inside.count < WORDS_MOST &&
	     snapshot_read(snapshot, at, &word, sizeof word);
	     at += sizeof word)
		add_word(&search.inside, word);

	struct words in_registers = {.count = 0}, changed = {.count = 0};
	for (size_t depth = 0; depth < thread->caller; depth++)
		add_registers(&in_registers, snapshot, thread, depth);
	for (size_t i = 0; i < in_registers.count; i++)
		if (in_registers.items[i] != search.callers.items[i % search.callers.count])
			add_word(&changed, in_registers.items[i]);

	/* The surest places first: the stack may hold what earlier calls left there. */
	size_t count = sift(&search, &changed, &found);
	if (!count) {
		struct words of_waiter = registers_of_waiter(snapshot, thread);
		count = sift(&search, &of_waiter, &found);
	}
	count = count ? count : sift(&search, &in_registers, &found);
	count = count ? count : sift(&search, &search.inside, &found);
	return count == 1 ? found : 0;
}
