#include "preload/check/classes.h"

#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/check/makers.h"
#include "preload/check/order.h"
#include "preload/check/order_log.h"
#include "preload/check/places.h"

#include <string.h>

/* How many frames of wrappers a class may see through. */
enum { WRAPPERS_MOST = 5 };

/* What is known of the frames that take a lock for the first time. */
enum role { ROLE_UNKNOWN, ROLE_WRAPPER, ROLE_USER };
static struct map roles;

static LOCK_TYPE(class_type, .name = "lock class", .role = ROLE_CLASS);

static void note_origin(const struct lock *lock, stack_id stack, bool by_init)
{
	if (!state_lock())
		return;
	struct node_notes *notes = node_require_notes(node_require(lock));
	if (notes && !notes->created) {
		notes->created = stack;
		notes->created_by_init = by_init;
	} else if (notes && notes->created_by_init && !by_init) {
		/* Its first release has nothing to teach. newborn.c reads this as "taken". */
		notes->released = true;
	}
	state_unlock();
}

void classes_note_birth(const struct lock *lock, stack_id stack)
{
	note_origin(lock, stack, true);
}

void classes_note_use(const struct claim *claim)
{
	if (!settings.options.classes)
		return;
	const struct node_notes *notes = node_notes(node_peek(&claim->lock));
	if (!notes->created || (notes->created_by_init && !notes->released))
		note_origin(&claim->lock, claim->stack, false);
}

bool classes_want_release(const struct claim *claim)
{
	const struct node_notes *notes = node_notes(node_peek(&claim->lock));
	return notes->created == claim->stack && !notes->created_by_init && !notes->released;
}

void classes_note_release(const struct claim *claim, stack_id release)
{
	if (!state_lock())
		return;
	struct node_notes *notes = node_require_notes(node_find(&claim->lock));
	if (notes)
		notes->released = true;
	const struct stack *taken = stack_get(claim->stack), *given = stack_get(release);
	unsigned own = taken->depth, other = given->depth;
	while (own > 1 && other > 0 && taken->frames[own - 1] == given->frames[other - 1])
		own--, other--;
	for (unsigned i = 0; i < own && i <= WRAPPERS_MOST; i++) {
		uint32_t *role = map_insert(&roles, taken->frames[i]);
		if (role && *role == ROLE_UNKNOWN)
			*role = i + 1 < own && i < WRAPPERS_MOST ? ROLE_WRAPPER : ROLE_USER;
	}
	if (notes)
		order_class_found(checker.self, node_find(&claim->lock));
	if (notes && settings.options.orders)
		order_log_class_found(checker.self, node_find(&claim->lock));
	state_unlock();
}

/* Classes live in the table of nodes, at addresses that no lock can have. The hash is the same in
 * every process. */
static node_id class_node(uint64_t hash)
{
	struct lock class = lock_at((const void *)(hash | UINT64_C(1) << 63), &class_type, 0);
	class.key = hash | 1;
	return node_require(&class);
}

void classes_set_named(node_id id, const char *name)
{
	uint64_t hash = 0;
	for (const char *c = name; *c; c++)
		hash = mix_bits(hash + (uint8_t)*c);
	node_id class = class_node(hash);
	struct node_notes *notes = node_require_notes(id);
	if (class && notes) {
		node_set_name(class, name);
		notes->named_class = class;
	}
}

/* The frame that names the class, or -1 if that is not known yet. Around an init call, a wrapper is
 * handed memory and a maker allocates it. */
static int naming_frame(const struct node_notes *notes)
{
	const struct stack *stack = stack_get(notes->created);
	for (int i = 0; i < stack->depth && i <= WRAPPERS_MOST; i++) {
		const uint32_t *role = map_find(&roles, stack->frames[i]);
		if (notes->created_by_init ? function_allocates_before(frame_pc(stack->frames[i]))
					   : role && *role == ROLE_USER)
			return i;
		if (!notes->created_by_init && !role)
			break;
	}
	return notes->created_by_init && stack->depth ? 0 : -1;
}

static node_id class_by_frames(const struct node_notes *notes, uint16_t last)
{
	const struct stack *stack = stack_get(notes->created);
	uint64_t hash = 0;
	for (uint16_t i = 0; i <= last; i++)
		hash = mix_bits(hash + place_of_frame(stack->frames[i]));
	struct node_notes *class_notes = node_require_notes(class_node(hash));
	if (class_notes && !class_notes->created)
		class_notes->created = stack_intern(stack->frames + last,
						    (uint16_t)(stack->depth - last), stack->flags);
	return class_notes ? class_node(hash) : 0;
}

static node_id class_of(node_id id)
{
	const struct node_notes *notes = node_notes(id);
	if (notes->named_class)
		return notes->named_class;
	int frame = naming_frame(notes);
	return frame < 0 ? id : class_by_frames(notes, (uint16_t)frame);
}

/* Two locks of one init call are nested, so that place may be a wrapper after all. It is one if its
 * callers differ, unless it is a maker that one function calls twice. */
static bool split_class(node_id *from, node_id *to)
{
	const struct node_notes *outer = node_notes(*from), *inner = node_notes(*to);
	const struct stack *a = stack_get(outer->created), *b = stack_get(inner->created);
	if (outer->named_class || !outer->created_by_init)
		return false;
	uint16_t base = (uint16_t)naming_frame(outer);
	for (uint16_t i = base + 1; i < a->depth && i < b->depth && i <= base + WRAPPERS_MOST;
	     i++) {
		if (a->frames[i] == b->frames[i])
			continue;
		if (function_start(frame_pc(a->frames[i])) ==
			    function_start(frame_pc(b->frames[i])) &&
		    function_allocates_before(frame_pc(a->frames[base])))
			return false;
		*from = class_by_frames(outer, i);
		*to = class_by_frames(inner, i);
		return *from && *to;
	}
	return false;
}

bool classes_of_edge(node_id *from, node_id *to)
{
	const struct node *source = node_get(*from), *target = node_get(*to);
	if (!classes_may_apply(*from, *to) || source->vertex.tag == lock_type_id(&class_type) ||
	    target->vertex.tag == lock_type_id(&class_type))
		return false;
	node_id from_class = class_of(*from), to_class = class_of(*to);
	if (!from_class || !to_class || (from_class == *from && to_class == *to))
		return false;
	if (from_class == to_class)
		return split_class(from, to);
	*from = from_class;
	*to = to_class;
	return true;
}

uint64_t classes_key(const struct lock *lock)
{
	node_id id = node_find(lock), class = id ? class_of(id) : 0;
	return class && class != id ? node_get(class)->vertex.key : 0;
}

bool classes_is_fixed(const struct lock *lock)
{
	const struct node_notes *notes = node_notes(node_find(lock));
	return notes->named_class || notes->created_by_init;
}
