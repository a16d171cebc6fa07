#include "report/symbolize/words.h"

#include "report/format/cxx_names.h"

#include <ctype.h>
#include <string.h>

#define LOCK_WORDS \
	" lock mutex mtx rwlock spinlock rmlock qlock latch futex cond condvar cnd sem semaphore "
#define TYPE_WORDS LOCK_WORDS "condition barrier once rendez "
#define FUNCTION_WORDS                                                                           \
	LOCK_WORDS "locker guard acquire unlock trylock timedlock rdlock wrlock readlock rlock " \
		   "wlock writelock ilock "
/* What follows the telling word in pthread_mutex_t, condition_variable_any or once_flag. */
#define FILLER_WORDS " t s u type base impl struct var variable any flag "

enum { WORD_SIZE = 24 };

static bool starts_word(const char *at)
{
	return isupper((unsigned char)at[0]) &&
	       (islower((unsigned char)at[-1]) || islower((unsigned char)at[1]));
}

/* Copies the next word outside angle brackets, as " word ". NULL if there is none. */
static const char *next_word(const char *at, const char *end, char word[WORD_SIZE])
{
	for (size_t depth = 0; at < end && (depth > 0 || !isalpha((unsigned char)*at)); at++)
		depth = *at == '<' ? depth + 1 : *at == '>' && depth > 0 ? depth - 1 : depth;
	if (at == end)
		return NULL;
	size_t length = 0;
	word[length++] = ' ';
	do
		if (length + 2 < WORD_SIZE)
			word[length++] = (char)tolower((unsigned char)*at);
	while (++at < end && isalpha((unsigned char)*at) && !starts_word(at));
	memcpy(word + length, " ", 2);
	return at;
}

static bool has_word(const char *at, const char *end, const char *words)
{
	char word[WORD_SIZE];
	while ((at = next_word(at, end, word)))
		if (strstr(words, word))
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
	for (const char *end = strchr(type, '\0'); (type = next_word(type, end, word));)
		if (!strstr(FILLER_WORDS, word))
			is_lock = strstr(TYPE_WORDS, word) != NULL;
	return is_lock;
}

bool names_lock_function(const char *function)
{
	const char *end, *name = function_name_in(function, &end), *owner = name, *own = name;
	size_t depth = 0;
	for (const char *at = name; at < end; at++) {
		depth = *at == '<' ? depth + 1 : *at == '>' && depth > 0 ? depth - 1 : depth;
		if (depth == 0 && at[0] == ':' && at[1] == ':') {
			owner = own;
			own = at + 2;
		}
	}
	/* Any method of a Mutex counts, but not any of a LockManager. */
	char type[128] = "";
	if (owner < own && (size_t)(own - owner) < sizeof type)
		memcpy(type, owner, (size_t)(own - owner));
	return has_word(own, end, FUNCTION_WORDS) || names_lock_type(type);
}
