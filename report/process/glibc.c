#include "report/process/glibc.h"

#include "report/process/modules.h"
#include "report/process/symbols.h"

/* The part of a thread's descriptor that can be recognised: the kernel fixes its last field. */
struct descriptor {
	int32_t tid, padding;
	uint64_t robust_previous, robust_next;
	int64_t robust_futex_offset;
};

enum { ROBUST_FUTEX_OFFSET = -32, DESCRIPTOR_MOST = 2560 };

const struct module *glibc_module(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->module_count; i++)
		if (module_is_named(&snapshot->modules[i], "libc.so."))
			return &snapshot->modules[i];
	return NULL;
}

bool glibc_has_code_at(const struct snapshot *snapshot, uint64_t pc)
{
	return module_is_named(module_at(snapshot, pc), "libc.so.") || !glibc_module(snapshot);
}

pid_t glibc_tid_at(const struct snapshot *snapshot, uint64_t address)
{
	struct descriptor found;
	bool valid = snapshot_read(snapshot, address, &found, sizeof found) &&
		     found.robust_futex_offset == ROBUST_FUTEX_OFFSET && found.robust_next &&
		     is_tid(found.tid);
	return valid ? found.tid : 0;
}

static pid_t tid_near(const struct snapshot *snapshot, uint64_t address, int64_t step)
{
	pid_t tid = 0;
	for (int64_t i = 0; address && !tid && i < DESCRIPTOR_MOST / 8; i++)
		tid = glibc_tid_at(snapshot, address + (uint64_t)(i * step));
	return tid;
}

pid_t glibc_own_tid(const struct snapshot *snapshot, uint64_t thread_pointer)
{
	return tid_near(snapshot, thread_pointer, snapshot->machine == MACHINE_X86_64 ? 8 : -8);
}

uint64_t glibc_symbol(const struct snapshot *snapshot, const char *name)
{
	const struct module *libc = glibc_module(snapshot);
	return symbol_address(libc || !snapshot->module_count ? libc : snapshot->modules, name);
}

/* glibc describes some of its fields for debuggers, as a size in bits, a count and an offset. */
static bool described_offset(const struct snapshot *snapshot, const char *name, uint64_t *offset)
{
	uint32_t description[3];
	uint64_t address = glibc_symbol(snapshot, name);
	if (!address || !snapshot_read(snapshot, address, description, sizeof description))
		return false;
	*offset = description[2];
	return true;
}

pid_t glibc_descriptor_tid(const struct snapshot *snapshot, uint64_t descriptor)
{
	uint64_t offset;
	if (!descriptor || descriptor % 16)
		return 0;
	if (described_offset(snapshot, "_thread_db_pthread_tid", &offset))
		return glibc_tid_at(snapshot, descriptor + offset);
	return tid_near(snapshot, descriptor, 8);
}

/* In the child, fork moves the other threads' descriptors to the cache of free stacks, whose list
 * follows that of the stacks which the program supplied. Those threads never began to exit. */
bool glibc_lost_threads_in_fork(const struct snapshot *snapshot)
{
	enum { LIST_SIZE = 16, EXITING = 0x10, CACHED_MOST = 4096 };
	uint64_t lists, link, state;
	if (!described_offset(snapshot, "_thread_db_rtld_global__dl_stack_user", &lists) ||
	    !described_offset(snapshot, "_thread_db_pthread_list", &link) ||
	    !described_offset(snapshot, "_thread_db_pthread_cancelhandling", &state))
		return false;
	uint64_t head = snapshot_word(snapshot, glibc_symbol(snapshot, "__nptl_rtld_global")) +
			lists + LIST_SIZE;
	uint64_t previous = head, entry = snapshot_word(snapshot, head);
	for (int i = 0;
	     i < CACHED_MOST && entry != head && snapshot_word(snapshot, entry + 8) == previous;
	     i++, previous = entry, entry = snapshot_word(snapshot, entry))
		if (!(snapshot_word(snapshot, entry - link + state) & EXITING))
			return true;
	return false;
}
