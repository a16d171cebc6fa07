/* Finds the modules that use locks which no wrapper can follow, because they are taken inline, and
 * says so in one notice. Only what is mapped is read, so a stripped module is found too. */
#include "preload/events/checker.h"
#include "preload/intercept/libraries/families.h"
#include "preload/record/outbox.h"

#include <string.h>

enum unseen { QT6_MUTEX, TBB, RUST, GO, STATIC_ABSEIL, UNSEEN_KINDS };

/* The first module of each kind, until it has been told of. */
static const struct link_map *found_in[UNSEEN_KINDS];
static unsigned noted, told;

static void note(enum unseen kind, const struct dynamic *module)
{
	if (!(noted & 1U << kind))
		found_in[kind] = module->map;
	noted |= 1U << kind;
}

static bool has_thread_locals(struct segments segments)
{
	for (const elf_segment *segment = segments.first; segment < segments.end; segment++)
		if (segment->p_type == PT_TLS)
			return true;
	return false;
}

/* Constants have segments of their own, unless the linker has put them in with the code. */
static bool has_text(const struct dynamic *module, struct segments segments, const char *text)
{
	const elf_segment *segment = segments.first;
	while (segment < segments.end && segment->p_type != PT_LOAD)
		segment++;
	uint32_t flags = segment < segments.end ? segment->p_flags : 0;
	for (; segment < segments.end; segment++)
		if (segment->p_type == PT_LOAD && segment->p_flags == flags && flags & PF_R &&
		    memmem((const void *)(module->map->l_addr + segment->p_vaddr),
			   segment->p_filesz, text, strlen(text)))
			return true;
	return false;
}

enum imports { CALLS_KERNEL = 1, WALKS_STACKS = 2, ASKS_PRIORITY = 4 };

static unsigned imports_of(const struct dynamic *module)
{
	unsigned imports = 0;
	for (uint32_t i = dynamic_end_of_imports(module); i-- > 1;) {
		const char *name = dynamic_name(module, &module->symbols[i]);
		if (name[0] == 's' && name[1] == 'y' && strcmp(name, "syscall") == 0)
			imports |= CALLS_KERNEL;
		else if (name[0] == '_' && name[1] == 'U' && strcmp(name, "_Unwind_Backtrace") == 0)
			imports |= WALKS_STACKS;
		else if (name[0] == 'p' && name[1] == 't' &&
			 strcmp(name, "pthread_getschedparam") == 0)
			imports |= ASKS_PRIORITY;
	}
	return imports;
}

/* Rust's standard library and Abseil's Mutex export nothing when they are linked in. Each has a
 * string that tells, and needs things that spare nearly all other modules the search for it. */
static void look_for_linked_in(const struct dynamic *module, bool is_shared_abseil)
{
	struct segments segments = dynamic_segments(module);
	unsigned imports = has_thread_locals(segments) ? imports_of(module) : 0;
	if (!(imports & CALLS_KERNEL))
		return;
	if (imports & WALKS_STACKS && !(noted & 1U << RUST) &&
	    has_text(module, segments, "RUST_BACKTRACE"))
		note(RUST, module);
	if (imports & ASKS_PRIORITY && !is_shared_abseil && !(noted & 1U << STATIC_ABSEIL) &&
	    has_text(module, segments, "illegal recursion into Mutex code"))
		note(STATIC_ABSEIL, module);
}

void unseen_look_at(const struct dynamic *module, bool is_shared_abseil)
{
	if (DYNAMIC_DEFINES(module, "_ZN15QRecursiveMutex6unlockEv"))
		note(QT6_MUTEX, module);
	else if (DYNAMIC_DEFINES(module, "TBB_runtime_interface_version"))
		note(TBB, module);
	else if (DYNAMIC_DEFINES(module, "_cgo_topofstack"))
		note(GO, module);
	else
		look_for_linked_in(module, is_shared_abseil);
}

static bool is_ignored(enum unseen kind)
{
	return settings.options.ignore & (kind == QT6_MUTEX       ? IGNORE_QT
					  : kind == STATIC_ABSEIL ? IGNORE_ABSEIL
								  : 0);
}

static NOINLINE void tell(void)
{
	static const char names[UNSEEN_KINDS][16] = {[QT6_MUTEX] = "Qt 6's QMutex",
						     [TBB] = "TBB",
						     [RUST] = "Rust",
						     [GO] = "Go",
						     [STATIC_ABSEIL] = "a static Abseil"};
	char text[320];
	struct buffer list = buffer_over(text, sizeof text);
	bool inside = checker_enter() != NULL;
	for (enum unseen kind = 0; inside && kind < UNSEEN_KINDS; kind++)
		if (noted & ~told & 1U << kind && !is_ignored(kind))
			buffer_print(&list, "%s%s (in %s)", list.length ? ", " : "", names[kind],
				     families_module_name(found_in[kind]));
	told = noted;
	if (list.length)
		outbox_notice("unseen-locks",
			      "some locks cannot be followed, so their order is not checked: %s; "
			      "hangs are still explained",
			      text);
	if (inside)
		checker_leave();
}

void unseen_tell(void)
{
	if (noted != told)
		tell();
}
