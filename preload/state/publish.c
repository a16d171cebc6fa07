/* The directory by which `lockloop run` and `lockloop inspect` read this library's tables. */
#include "common/published_layout.h"
#include "preload/base/settings.h"
#include "preload/state/thread.h"

#define FIELD(type, member)                                                     \
	{                                                                       \
		offsetof(struct type, member), sizeof((struct type *)0)->member \
	}
#define POINTER(type, member)                                 \
	{                                                     \
		offsetof(struct type, member), sizeof(void *) \
	}

_Static_assert(offsetof(struct thread, mask_checked_at) <= PUBLISHED_RECORD_MOST,
	       "a reader copies this much");
_Static_assert((int)STACK_DEPTH_MOST <= (int)PUBLISHED_DEPTH_MOST,
	       "a reader has room for this many");
_Static_assert(WAIT_LOCK + 1 == PUBLISHED_LOCK_WAIT && WAIT_JOIN + 1 == PUBLISHED_JOIN &&
		       WAIT_EVENT + 1 == PUBLISHED_EVENT_WAIT && WAIT_SLEEP + 1 == PUBLISHED_SLEEP,
	       "the kinds of wait are in the same order");

EXPORT const struct published_directory lockloop_published = {
	.version = PUBLISHED_VERSION,
	.checking = &settings.checking,
	.has_gaps = &tracking_has_gaps,
	.first_thread = &first_thread,
	.fork = &parent_fork,
	.stack_chunks = stack_chunks,
	.type_names = lock_types_by_id,
	.record_size = offsetof(struct thread, mask_checked_at),
	.held_size = sizeof(struct held),
	.initializer_size = sizeof(struct initializer),
	.initializers_most = INITIALIZERS_MOST,
	.stack_chunk = STACK_CHUNK,
	.read_mode = CLAIM_READ,
	.timed_mode = CLAIM_TIMED,
	.shared_traits = TRAIT_SHARED,
	.writers_first_traits = TRAIT_WRITERS_FIRST,
	.fields = {
		[FIELD_NEXT] = POINTER(thread, next),
		[FIELD_TID] = FIELD(thread, info.tid),
		[FIELD_CREATOR] = FIELD(thread, info.creator),
		[FIELD_CREATED] = FIELD(thread, info.created),
		[FIELD_ENDED] = FIELD(thread, info.ended),
		[FIELD_CANCELLED] = FIELD(thread, cancelled),
		[FIELD_HELD_BASE] = POINTER(thread, held.base),
		[FIELD_HELD_TOP] = POINTER(thread, held.top),
		[FIELD_INITIALIZER_COUNT] = FIELD(thread, initializer_count),
		[FIELD_INITIALIZERS] = POINTER(thread, initializers[0].address),
		[FIELD_REVOKED] = POINTER(thread, revoked.items),
		[FIELD_REVOKED_COUNT] = FIELD(thread, revoked.count),
		[FIELD_SEQUENCE] = FIELD(thread, wait.sequence),
		[FIELD_BEGAN] = FIELD(thread, wait.began),
		[FIELD_KIND] = FIELD(thread, wait.kind),
		[FIELD_REPORTED] = FIELD(thread, wait.reported),
		[FIELD_WATCHED] = FIELD(thread, wait.watched),
		[FIELD_CANCELLABLE] = FIELD(thread, wait.cancellable),
		[FIELD_ANY_RELEASES] = FIELD(thread, wait.any_releases),
		[FIELD_NAME] = POINTER(thread, wait.name),
		[FIELD_JOINED] = FIELD(thread, wait.target),
		[FIELD_WANTED] = FIELD(thread, wait.claim),
		[FIELD_RETAKE] = FIELD(thread, wait.retake),
		[FIELD_WAKEUPS] = POINTER(thread, wait.wakeups),
		[FIELD_WAKEUPS_BEFORE] = FIELD(thread, wait.wakeups_before),
		[FIELD_CLAIM_ADDRESS] = POINTER(claim, lock.address),
		[FIELD_CLAIM_TYPE] = FIELD(claim, lock.type),
		[FIELD_CLAIM_TRAITS] = FIELD(claim, lock.traits),
		[FIELD_CLAIM_STACK] = FIELD(claim, stack),
		[FIELD_CLAIM_MODE] = FIELD(claim, mode),
		[FIELD_INITIALIZER_STACK] = FIELD(initializer, stack),
		[FIELD_INITIALIZER_TYPE] = FIELD(initializer, type),
		[FIELD_EVENT_ADDRESS] = POINTER(wakeups, address),
		[FIELD_SIGNALLER] = FIELD(wakeups, signalled.tid),
		[FIELD_SIGNAL_STACK] = FIELD(wakeups, signalled.stack),
		[FIELD_SIGNALLED_AT] = FIELD(wakeups, signalled_at),
		[FIELD_TAKER] = FIELD(wakeups, taken.tid),
		[FIELD_TAKE_STACK] = FIELD(wakeups, taken.stack),
		[FIELD_DEPTH] = FIELD(stack, depth),
		[FIELD_FRAMES] = FIELD(stack, frames[0]),
	}};
