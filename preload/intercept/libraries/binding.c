#include "preload/intercept/libraries/binding.h"

#include "preload/base/dynamic.h"

/* A library needs about 30. These are macros because the assembler reads them too. */
#define BINDINGS 512
#define BINDING_SIZE 64
#define ENTRY_SIZE 16
#define QUOTE(text) #text
#define NUMBER(macro) QUOTE(macro)

_Static_assert(sizeof(struct binding) == BINDING_SIZE, "the entry points know the size");

INTERNAL __attribute__((used)) struct binding binding_table[BINDINGS];
extern INTERNAL const char binding_entries[];

static _Alignas(64) char rooms[BINDINGS][BINDING_ROOM];

/* Each entry begins with the instruction that marks the target of an indirect branch, and puts the
 * binding's address where a fifth argument goes. The stack is not touched. */
#if defined __x86_64__
#define ENTRY "endbr64\n lea binding_table + .Lbinding_offset(%rip), %r8\n jmp *(%r8)\n"
#define SHARED_END ""
#elif defined __aarch64__
#define ENTRY                                                   \
	"hint 34\n adrp x4, binding_table + .Lbinding_offset\n" \
	"add x4, x4, :lo12:binding_table + .Lbinding_offset\n b .Lbinding_jump\n"
#define SHARED_END ".Lbinding_jump: ldr x16, [x4]\n br x16\n"
#endif

/* clang-format off */
__asm__(".pushsection .text\n"
	".balign " NUMBER(ENTRY_SIZE) "\n"
	".globl binding_entries\n"
	".hidden binding_entries\n"
	".type binding_entries, %function\n"
	"binding_entries:\n"
	".cfi_startproc\n"
	".set .Lbinding_offset, 0\n"
	".rept " NUMBER(BINDINGS) "\n"
	ENTRY
	".balign " NUMBER(ENTRY_SIZE) "\n"
	".set .Lbinding_offset, .Lbinding_offset + " NUMBER(BINDING_SIZE) "\n"
	".endr\n"
	SHARED_END
	".cfi_endproc\n"
	".size binding_entries, . - binding_entries\n"
	".popsection");
/* clang-format on */

/* The loader lock keeps two threads from loading modules at once, but is not held for the modules
 * of start-up, whose constructors may start threads. Hence the atomics. */
struct binding *binding_take(const struct link_map *module)
{
	for (struct binding *binding = binding_table; binding < binding_table + BINDINGS;
	     binding++) {
		const struct link_map *none = NULL;
		if (!LOAD(binding->user) &&
		    __atomic_compare_exchange_n(&binding->user, &none, module, false,
						__ATOMIC_ACQUIRE, __ATOMIC_RELAXED)) {
			STORE(binding->user_address, module->l_ld);
			return binding;
		}
	}
	return NULL;
}

void bindings_reclaim(const struct link_map *loaded)
{
	for (struct binding *binding = binding_table; binding < binding_table + BINDINGS;
	     binding++) {
		const void *address = LOAD(binding->user_address);
		if (address &&
		    (binding->user == loaded || dynamic_module_at(address) != binding->user)) {
			STORE(binding->user_address, NULL);
			__atomic_store_n(&binding->user, NULL, __ATOMIC_RELEASE);
		}
	}
}

struct binding *binding_next(const struct link_map *module, struct binding *previous)
{
	for (struct binding *binding = previous ? previous + 1 : binding_table;
	     binding < binding_table + BINDINGS; binding++)
		if (LOAD(binding->user) == module)
			return binding;
	return NULL;
}

uintptr_t binding_entry(const struct binding *binding)
{
	return (uintptr_t)binding_entries + (uintptr_t)(binding - binding_table) * ENTRY_SIZE;
}

void *binding_room(const struct binding *binding)
{
	return rooms[binding - binding_table];
}
