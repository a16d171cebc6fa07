#include "tests/random/script.h"

#include <err.h>
#include <stdbool.h>
#include <string.h>

static const char *const kind_names[KINDS] = {
	"normal",  "adaptive",      "errorcheck",    "recursive", "robust",
	"inherit", "readers-first", "writers-first", "spin",
};

static const char *const verb_names[VERBS] = {
	"lock",         "try-lock",      "timed-lock", "read",      "try-read", "timed-read",
	"unlock",       "destroy",       "init",       "overwrite", "give",     "take",
	"doze",         "meet",          "sleep",      "set",       "until",    "wrong-lock",
	"wrong-unlock", "wrong-destroy", "wrong-doze",
};

static unsigned index_of(const char *word, const char *const *names, unsigned count)
{
	unsigned index = 0;
	while (index < count && strcmp(word, names[index]) != 0)
		index++;
	return index;
}

static bool add_step(struct script *script, enum verb verb, unsigned object)
{
	bool on_lock = verb != SET && verb != UNTIL && verb != SLEEP && verb != MEET;
	if (verb == VERBS || script->thread_count == 0 ||
	    object >= (on_lock ? script->lock_count : FLAGS_MOST))
		return false;
	struct routine *routine = &script->routines[script->thread_count - 1];
	if (routine->count == STEPS_MOST)
		return false;
	routine->steps[routine->count++] = (struct step){verb, object};
	return true;
}

static bool add_line(struct script *script, const char *word, unsigned number)
{
	if (strcmp(word, "seed") == 0) {
		script->seed = number;
		return true;
	}
	if (strcmp(word, "thread") == 0)
		return number < THREADS_MOST && number == script->thread_count++;
	enum kind kind = index_of(word, kind_names, KINDS);
	if (kind == KINDS)
		return add_step(script, index_of(word, verb_names, VERBS), number);
	if (number != script->lock_count || number == LOCKS_MOST)
		return false;
	script->kinds[script->lock_count++] = kind;
	return true;
}

void script_read(struct script *script, FILE *input)
{
	char word[32];
	unsigned number;
	for (int fields; (fields = fscanf(input, "%31s %u", word, &number)) != EOF;)
		if (fields != 2 || !add_line(script, word, number))
			errx(2, "bad line that begins with %s", word);
	if (script->thread_count == 0)
		errx(2, "the script on standard input has no thread");
}
