#include "preload/record/flood.h"

#include "preload/base/settings.h"
#include "preload/record/plain_text.h"

#include <string.h>

enum { SHOWN_AT_ONE_PLACE = 10, PLACES = 1024 };

/* Shared by threads with no lock. A place that finds no room is not bounded. */
static struct place {
	_Atomic uint64_t key;
	_Atomic uint32_t findings;
} places[PLACES];

static uint32_t count_at(uint64_t key)
{
	key |= 1;
	for (uint64_t i = 0; i < PLACES; i++) {
		struct place *place = &places[((key >> 1) + i) % PLACES];
		uint64_t found = 0;
		if (atomic_compare_exchange_strong(&place->key, &found, key) || found == key)
			return ++place->findings;
	}
	return 0;
}

/* What follows "SUMMARY: lockloop: ": the kind, and the place in the program's own code. */
static const char *gist_in(const struct buffer *text)
{
	static const char label[] = "\nSUMMARY: lockloop: ";
	const char *line = strstr(text->text, label);
	return line ? line + sizeof label - 1 : "";
}

/* Without names, the place is where each stack ends. */
static uint64_t innermost_frames(const struct finding *finding)
{
	struct bug_parts frames = {0};
	for (const struct step *s = finding->steps; s < finding->steps + finding->step_count; s++) {
		for (size_t i = 0; i < COUNT_OF(s->stacks) && s->stacks[i].label; i++) {
			const struct stack *stack = stack_get(s->stacks[i].stack);
			bug_add_part(&frames, mix_bits(stack->depth ? stack->frames[0] : 0));
		}
	}
	return frames.sum;
}

void flood_limit(struct message *message, bool has_names)
{
	const char *gist = gist_in(&message->text);
	size_t length = strcspn(gist, "\n");
	if (message->explains_hang || !length)
		return;
	uint64_t key = has_names ? 0 : innermost_frames(&message->finding);
	key += message->finding.severity;
	for (size_t i = 0; i < length; i++)
		key = mix_bits(key + (unsigned char)gist[i]);
	uint32_t count = count_at(key);
	if (count <= SHOWN_AT_ONE_PLACE)
		return;

	struct buffer notice = buffer_over(message->scratch, sizeof message->scratch);
	buffer_print(&notice, "%u findings have been shown for ", SHOWN_AT_ONE_PLACE);
	buffer_add(&notice, gist, length < 512 ? length : 512);
	buffer_print(&notice, "%s, and no more will be; %s", has_names ? "" : " at this place",
		     settings.options.log[0]
			     ? "the log has them all, for `lockloop report` to group"
			     : "`lockloop run` groups them all");
	buffer_cut(&message->text, 0);
	if (count == SHOWN_AT_ONE_PLACE + 1)
		plain_notice(&message->text, notice.text);
}
