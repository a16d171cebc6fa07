#include "common/published_layout.h"

#include <string.h>

_Static_assert(sizeof(struct published_directory) <= sizeof((struct published *)0)->directory,
	       "the reader keeps a copy");

enum { HOLDS_MOST = 1 << 20, REVOKED_MOST = 64, SMALL_RECORD = 128 };

/* A frame is a pc in its low 48 bits; the top bit says that it is no return address. */
#define PC_BITS ((UINT64_C(1) << 48) - 1)

/* A structure that has been copied from the process. */
struct copy {
	const struct published_directory *directory;
	const uint8_t *bytes;
	size_t size;
};

static const struct published_directory *directory_of(const struct published *library)
{
	return (const void *)library->directory;
}

/* Little-endian, as both machines are. 0 if it cannot be read. */
static uint64_t number_at(const struct published *library, uint64_t address, size_t size)
{
	uint64_t number = 0;
	bool good =
		size <= sizeof number && library->read(library->context, address, &number, size);
	return good ? number : 0;
}

static uint64_t pointer_at(const struct published *library, uint64_t address)
{
	return address ? number_at(library, address, sizeof address) : 0;
}

static uint64_t field_at(const struct published *library, uint64_t base, enum published_field field)
{
	struct published_place place = directory_of(library)->fields[field];
	return number_at(library, base + place.offset, place.size);
}

static uint64_t field_of(struct copy copy, enum published_field field)
{
	struct published_place place = copy.directory->fields[field];
	uint64_t number = 0;
	if (place.size <= sizeof number && (size_t)place.offset + place.size <= copy.size)
		memcpy(&number, copy.bytes + place.offset, place.size);
	return number;
}

static struct copy part_of(struct copy copy, enum published_field field)
{
	struct published_place place = copy.directory->fields[field];
	bool fits = (size_t)place.offset + place.size <= copy.size;
	return (struct copy){copy.directory, copy.bytes + (fits ? place.offset : 0),
			     fits ? place.size : 0};
}

static void read_text(const struct published *library, uint64_t address, char *text, size_t size)
{
	if (!address || !library->read(library->context, address, text, size))
		text[0] = '\0';
	text[size - 1] = '\0';
}

static void read_type(const struct published *library, uint64_t type, struct published_lock *lock)
{
	uint64_t slot = (uintptr_t)directory_of(library)->type_names + type * sizeof(uint64_t);
	read_text(library, pointer_at(library, pointer_at(library, slot)), lock->type,
		  sizeof lock->type);
}

/* A bare lock reads as a claim with no stack and no mode. */
static void read_claim(const struct published *library, struct copy claim,
		       struct published_lock *lock)
{
	const struct published_directory *directory = claim.directory;
	uint64_t mode = field_of(claim, FIELD_CLAIM_MODE),
		 traits = field_of(claim, FIELD_CLAIM_TRAITS);
	*lock = (struct published_lock){.address = field_of(claim, FIELD_CLAIM_ADDRESS),
					.stack = (uint32_t)field_of(claim, FIELD_CLAIM_STACK),
					.read = mode & directory->read_mode,
					.timed = mode & directory->timed_mode,
					.shared = traits & directory->shared_traits,
					.writers_first = traits & directory->writers_first_traits};
	if (lock->address)
		read_type(library, field_of(claim, FIELD_CLAIM_TYPE), lock);
}

bool published_open(struct published *library, uint64_t address)
{
	const struct published_directory *directory = directory_of(library);
	if (!library->read(library->context, address, library->directory, sizeof *directory) ||
	    directory->version != PUBLISHED_VERSION ||
	    directory->record_size > PUBLISHED_RECORD_MOST || !directory->held_size ||
	    directory->held_size > SMALL_RECORD || !directory->stack_chunk ||
	    !number_at(library, (uintptr_t)directory->checking, 1))
		return false;
	library->first_thread = pointer_at(library, (uintptr_t)directory->first_thread);
	library->has_gaps = number_at(library, (uintptr_t)directory->has_gaps, 1);
	library->fork =
		(uint32_t)number_at(library, (uintptr_t)directory->fork, sizeof library->fork);
	return true;
}

static void read_wakeups(const struct published *library, struct copy record,
			 struct published_thread *thread)
{
	uint8_t bytes[64];
	struct copy entry = {record.directory, bytes, sizeof bytes};
	uint64_t address = field_of(record, FIELD_WAKEUPS);
	if (!address || !library->read(library->context, address, bytes, sizeof bytes) ||
	    field_of(entry, FIELD_EVENT_ADDRESS) != thread->wanted.address)
		return;
	uint64_t since =
		field_of(entry, FIELD_SIGNALLED_AT) - field_of(record, FIELD_WAKEUPS_BEFORE);
	thread->woken = (struct published_event){(int32_t)field_of(entry, FIELD_SIGNALLER),
						 (uint32_t)field_of(entry, FIELD_SIGNAL_STACK),
						 (int32_t)since <= 0};
	thread->taken =
		(struct published_event){(int32_t)field_of(entry, FIELD_TAKER),
					 (uint32_t)field_of(entry, FIELD_TAKE_STACK), false};
}

static void read_wait(const struct published *library, struct copy record,
		      struct published_thread *thread)
{
	uint64_t kind = field_of(record, FIELD_KIND);
	/* A wait that a cancellation is about to end is as good as over. */
	if (!(thread->sequence & 1) || kind >= PUBLISHED_SLEEP ||
	    (field_of(record, FIELD_CANCELLED) && field_of(record, FIELD_CANCELLABLE)))
		return;
	thread->wait = (enum published_wait)(kind + 1);
	thread->began = (int64_t)field_of(record, FIELD_BEGAN);
	thread->reported = field_of(record, FIELD_REPORTED);
	thread->loop_checked = field_of(record, FIELD_WATCHED);
	thread->joined = (int32_t)field_of(record, FIELD_JOINED);
	read_claim(library, part_of(record, FIELD_WANTED), &thread->wanted);
	read_claim(library, part_of(record, FIELD_RETAKE), &thread->retake);
	read_wakeups(library, record, thread);

	struct published_lock *needed = thread->retake.address ? &thread->retake : &thread->wanted;
	needed->any_releases = field_of(record, FIELD_ANY_RELEASES);
	read_text(library, field_of(record, FIELD_NAME), needed->name, sizeof needed->name);
}

static uint32_t initializers_of(uint64_t count, const struct published_directory *directory)
{
	return count < directory->initializers_most ? (uint32_t)count
						    : directory->initializers_most;
}

bool published_thread(const struct published *library, uint64_t address,
		      struct published_thread *thread)
{
	uint8_t bytes[PUBLISHED_RECORD_MOST];
	const struct published_directory *directory = directory_of(library);
	struct copy record = {directory, bytes, directory->record_size};
	if (!library->read(library->context, address, bytes, record.size))
		return false;
	uint64_t holds = (field_of(record, FIELD_HELD_TOP) - field_of(record, FIELD_HELD_BASE)) /
			 directory->held_size;
	*thread = (struct published_thread){
		.record = address,
		.next = field_of(record, FIELD_NEXT),
		.tid = (int32_t)field_of(record, FIELD_TID),
		.creator = (int32_t)field_of(record, FIELD_CREATOR),
		.created = (uint32_t)field_of(record, FIELD_CREATED),
		.ended = field_of(record, FIELD_ENDED),
		.held_count = (holds < HOLDS_MOST ? (uint32_t)holds : 0) +
			      initializers_of(field_of(record, FIELD_INITIALIZER_COUNT), directory),
		.sequence = (uint32_t)field_of(record, FIELD_SEQUENCE)};
	read_wait(library, record, thread);
	return true;
}

/* Another thread has released the lock, and its holder has not heard of that yet. */
static bool is_revoked(const struct published *library, uint64_t record, uint64_t lock)
{
	uint64_t count = field_at(library, record, FIELD_REVOKED_COUNT);
	uint64_t items = count ? field_at(library, record, FIELD_REVOKED) : 0;
	for (uint64_t i = 0; i < count; i++)
		if (i == REVOKED_MOST || pointer_at(library, items + i * sizeof items) == lock)
			return true;
	return false;
}

static bool read_initializer(const struct published *library, uint64_t record, uint32_t index,
			     struct published_lock *hold)
{
	const struct published_directory *directory = directory_of(library);
	uint64_t at = record + directory->fields[FIELD_INITIALIZERS].offset +
		      (uint64_t)index * directory->initializer_size;
	*hold = (struct published_lock){
		.address = pointer_at(library, at),
		.stack = (uint32_t)field_at(library, at, FIELD_INITIALIZER_STACK)};
	read_type(library, field_at(library, at, FIELD_INITIALIZER_TYPE), hold);
	return hold->address != 0;
}

bool published_hold(const struct published *library, const struct published_thread *thread,
		    uint32_t index, struct published_lock *hold)
{
	const struct published_directory *directory = directory_of(library);
	uint32_t running = initializers_of(
		field_at(library, thread->record, FIELD_INITIALIZER_COUNT), directory);
	if (index >= thread->held_count)
		return false;
	if (index < running)
		return read_initializer(library, thread->record, index, hold);

	uint8_t bytes[SMALL_RECORD];
	uint64_t at = field_at(library, thread->record, FIELD_HELD_BASE) +
		      (uint64_t)(index - running) * directory->held_size;
	if (!library->read(library->context, at, bytes, directory->held_size))
		return false;
	read_claim(library, (struct copy){directory, bytes, directory->held_size}, hold);
	return hold->address && !is_revoked(library, thread->record, hold->address);
}

uint32_t published_stack(const struct published *library, uint32_t stack,
			 struct published_frame *frames)
{
	uint64_t words[PUBLISHED_DEPTH_MOST];
	const struct published_directory *directory = directory_of(library);
	uint64_t chunk = pointer_at(library, (uintptr_t)directory->stack_chunks +
						     stack / directory->stack_chunk * sizeof chunk);
	uint64_t at =
		stack && chunk
			? pointer_at(library, chunk + stack % directory->stack_chunk * sizeof chunk)
			: 0;
	uint64_t depth = at ? field_at(library, at, FIELD_DEPTH) : 0;
	if (!depth || depth > PUBLISHED_DEPTH_MOST ||
	    !library->read(library->context, at + directory->fields[FIELD_FRAMES].offset, words,
			   depth * sizeof *words))
		return 0;
	for (uint64_t i = 0; i < depth; i++)
		frames[i] = (struct published_frame){words[i] & PC_BITS, words[i] >> 63};
	return (uint32_t)depth;
}
