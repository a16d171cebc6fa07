/* Chooses the frame that stands for a stack: the place that the user would go and edit. */
#include "report/format/stack.h"

#include "report/base/words.h"
#include "report/format/cxx_names.h"
#include "report/format/fields.h"

#include <limits.h>

enum { WORDS_MOST = 16 };

/* The words of a qualified name: "port::Mutex::TryLock" has port, Mutex, Try and Lock. */
struct name_words {
	char words[WORDS_MOST][WORD_SIZE];
	size_t count;
	size_t own; /* where the function's own name starts, after its scopes */
};

static struct name_words words_of(const char *function)
{
	struct name_words name = {0};
	const char *end, *at = function_name_in(function, &end), *own = unscoped_name(at, end);
	while (name.count < WORDS_MOST && (at = word_next(at, end, name.words[name.count]))) {
		name.count++;
		name.own += at <= own;
	}
	return name;
}

/* Whether the name says that the function does nothing but lock or wait, as do Mutex::Lock,
 * MutexLock::MutexLock, uv_cond_wait and qemu_mutex_lock_impl; unlike lock_account or wait_for_job.
 */
static bool is_lock_wrapper(const char *function)
{
	static const char trailers[] =
		"impl|internal|slow|inner|func|shared|exclusive|for|until|isra|part|constprop";
	static const char lock_verbs[] = "lock|unlock|trylock|rdlock|wrlock|timedlock|locker|guard";
	static const char other_verbs[] = "wait|timedwait|acquire|release|enter|exit|destroy|init";
	static const char nouns[] =
		"mutex|mtx|lock|rwlock|spin|spinlock|rw|read|write|reader|writer|cond|condvar|"
		"condition|cv|sem|semaphore|monitor|latch|futex";

	struct name_words name = words_of(function);
	size_t end = name.count;
	while (end > name.own && word_index(trailers, name.words[end - 1]) >= 0)
		end--;
	if (end == name.own)
		return false;
	bool is_short = end - name.own <= 2, has_noun = false;
	for (size_t i = 0; i + 1 < end; i++)
		has_noun |= word_index(nouns, name.words[i]) >= 0;
	if (word_index(lock_verbs, name.words[end - 1]) >= 0)
		return is_short || word_index(nouns, name.words[end - 2]) >= 0;
	return has_noun && word_index(other_verbs, name.words[end - 1]) >= 0;
}

/* Code that was installed rather than written by the user. A static program has its C library
 * inside it, with no source. */
static bool is_installed(const struct frame *frame)
{
	if (!*frame->raw_file &&
	    starts_with_any(frame->function, LIST("__", "_IO_", "pthread_", "sem_", "futex_",
						  "start_thread", "clone")))
		return true;
	const char *path = frame->python ? frame->raw_file : frame->raw_module;
	return starts_with_any(path,
			       LIST("/usr/lib/", "/usr/lib64/", "/lib/", "/lib64/", "<frozen ")) ||
	       (frame->python && strstr(path, "/lib/python")) ||
	       strstr(frame->raw_file, "/.cargo/registry/");
}

/* Lower is better. */
static int site_rank(const struct frame *frame)
{
	if (frame->signal)
		return 5;
	if (frame->library)
		return 4;
	return 2 * is_installed(frame) + is_lock_wrapper(frame->function);
}

const struct frame *stack_site(const struct stack *stack)
{
	const struct frame *best = NULL;
	int best_rank = INT_MAX;
	for (size_t i = 0; i < stack->count && best_rank > 0; i++) {
		/* A program's start-up code is its own, and tells nothing. */
		if (i > 0 && same(stack->frames[i].function, "_start"))
			break;
		int rank = site_rank(&stack->frames[i]);
		if (rank < best_rank) {
			best = &stack->frames[i];
			best_rank = rank;
		}
	}
	return best;
}
