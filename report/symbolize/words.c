#include "report/symbolize/words.h"

#include "report/base/words.h"
#include "report/format/cxx_names.h"

#include <string.h>

#define LOCK_WORDS \
	"lock|mutex|mtx|rwlock|spinlock|rmlock|qlock|latch|futex|cond|condvar|cnd|sem|semaphore"
#define TYPE_WORDS LOCK_WORDS "|condition|barrier|once|rendez"
#define FUNCTION_WORDS                                                                           \
	LOCK_WORDS "|locker|guard|acquire|unlock|trylock|timedlock|rdlock|wrlock|readlock|rlock" \
		   "|wlock|writelock|ilock"
/* What follows the telling word in pthread_mutex_t, condition_variable_any or once_flag. */
#define FILLER_WORDS "t|s|u|type|base|impl|struct|var|variable|any|flag"

static bool has_word(const char *at, const char *end, const char *words)
{
	char word[WORD_SIZE];
	while ((at = word_next(at, end, word)))
		if (word_index(words, word) >= 0)
			return true;
	return false;
}

bool name_has_word(const char *name, const char *words)
{
	return has_word(name, strchr(name, '\0'), words);
}

bool names_lock_type(const char *type)
{
	char word[WORD_SIZE];
	bool is_lock = false;
	for (const char *end = strchr(type, '\0'); (type = word_next(type, end, word));)
		if (word_index(FILLER_WORDS, word) < 0)
			is_lock = word_index(TYPE_WORDS, word) >= 0;
	return is_lock;
}

bool names_lock_function(const char *function)
{
	const char *end, *name = function_name_in(function, &end), *own = unscoped_name(name, end);
	const char *owner = own > name ? unscoped_name(name, own - 2) : own;
	/* Any method of a Mutex counts, but not any of a LockManager. */
	char type[128] = "";
	if (owner < own && (size_t)(own - owner) < sizeof type)
		memcpy(type, owner, (size_t)(own - owner));
	return has_word(own, end, FUNCTION_WORDS) || names_lock_type(type);
}
