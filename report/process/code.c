#include "report/process/code.h"

#include "report/base/memory.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <stdlib.h>
#include <string.h>

enum { PROLOGUE_MOST = 64 };

/* mov %rsp,%rbp */
#define X86_PROLOGUE "\x48\x89\xe5"

bool code_at(const struct snapshot *snapshot, uint64_t address, const char *code, size_t size)
{
	char found[8];
	return snapshot_read(snapshot, address, found, size) && memcmp(found, code, size) == 0;
}

/* The address that an instruction which ends at `end` names with its last four bytes. */
static uint64_t x86_relative(const struct snapshot *snapshot, uint64_t end)
{
	int32_t distance;
	return snapshot_read(snapshot, end - 4, &distance, 4) ? end + (uint64_t)(int64_t)distance
							      : 0;
}

static uint64_t x86_call_target(const struct snapshot *snapshot, uint64_t pc)
{
	if (CODE_AT(snapshot, pc - 6, "\xff\x15")) /* call *slot */
		return snapshot_word(snapshot, x86_relative(snapshot, pc));
	if (!CODE_AT(snapshot, pc - 5, "\xe8"))
		return 0;
	uint64_t target = x86_relative(snapshot, pc), jump = target;
	jump += CODE_AT(snapshot, jump, "\xf3\x0f\x1e\xfa") ? 4 : 0; /* endbr64 */
	jump += CODE_AT(snapshot, jump, "\xf2") ? 1 : 0;             /* bnd */
	if (CODE_AT(snapshot, jump, "\xff\x25"))                     /* jmp *slot */
		return snapshot_word(snapshot, x86_relative(snapshot, jump + 6));
	return target;
}

static uint64_t sign_extended(uint64_t field, unsigned bits)
{
	uint64_t sign = UINT64_C(1) << (bits - 1);
	return ((field & (2 * sign - 1)) ^ sign) - sign;
}

/* What `adrp xM, page` and `ldr xN, [xM, offset]` last loaded into xN, going back from `end`. */
static uint64_t arm_loaded(const struct snapshot *snapshot, uint64_t end, uint32_t wanted)
{
	enum { INSTRUCTIONS_MOST = 8 };
	uint32_t load = 0, code;
	for (uint64_t at = end - 4;
	     end - at <= 4 * INSTRUCTIONS_MOST && snapshot_read(snapshot, at, &code, sizeof code);
	     at -= 4) {
		if (!load && (code & 0xffc0001f) == (0xf9400000 | wanted)) {
			load = code;
		} else if (load && (code & 0x9f00001f) == (0x90000000 | (load >> 5 & 31))) {
			uint64_t pages =
				sign_extended((code >> 3 & 0x1ffffc) | (code >> 29 & 3), 21);
			return snapshot_word(snapshot, ((at >> 12) + pages) * 4096 +
							       (load >> 10 & 0xfff) * 8);
		}
	}
	return 0;
}

static uint64_t arm_call_target(const struct snapshot *snapshot, uint64_t pc)
{
	uint32_t call, first;
	if (!snapshot_read(snapshot, pc - 4, &call, sizeof call))
		return 0;
	if ((call & 0xfffffc1f) == 0xd63f0000) /* blr xN */
		return arm_loaded(snapshot, pc - 4, call >> 5 & 31);
	if (call >> 26 != 0x25) /* bl */
		return 0;
	uint64_t target = pc - 4 + 4 * sign_extended(call, 26), entry = target;
	entry += CODE_AT(snapshot, entry, "\x5f\x24\x03\xd5") ? 4 : 0; /* bti c */
	if (snapshot_read(snapshot, entry, &first, sizeof first) &&
	    (first & 0x9f00001f) == 0x90000010) /* a PLT entry: adrp x16; ldr x17 */
		return arm_loaded(snapshot, entry + 8, 17);
	return target;
}

uint64_t code_call_target(const struct snapshot *snapshot, uint64_t pc)
{
	return snapshot->machine == MACHINE_X86_64 ? x86_call_target(snapshot, pc)
						   : arm_call_target(snapshot, pc);
}

/* The loop ends in `ldr wA, [xN]` and a `cbnz wA` that goes back one to three instructions. */
uint64_t code_arm_spin_lock(const struct snapshot *snapshot, const uint64_t *raw)
{
	for (uint64_t at = raw[ARM_PC] - 4; at != raw[ARM_PC] + 12; at += 4) {
		uint32_t code[2], word;
		if (!snapshot_read(snapshot, at, code, sizeof code) ||
		    (code[0] & 0xfffffc00) != 0xb9400000 ||
		    (code[1] & 0xffffff9f) != (0x35ffff80 | (code[0] & 31)))
			continue;
		uint64_t loop = at + 4 + 4 * sign_extended(code[1] >> 5, 19),
			 lock = raw[code[0] >> 5 & 31];
		if (raw[ARM_PC] >= loop && snapshot_read(snapshot, lock, &word, sizeof word) &&
		    word == 1)
			return lock;
	}
	return 0;
}

bool code_is_signal_return(const struct snapshot *snapshot, uint64_t pc)
{
	if (snapshot->machine == MACHINE_AARCH64) /* mov x8, #139; svc */
		return CODE_AT(snapshot, pc, "\x68\x11\x80\xd2\x01\x00\x00\xd4");
	/* mov $15, to rax or eax; syscall */
	return CODE_AT(snapshot, pc, "\x48\xc7\xc0\x0f\x00\x00\x00\x0f") ||
	       CODE_AT(snapshot, pc, "\xb8\x0f\x00\x00\x00\x0f\x05");
}

struct extent {
	uint64_t start, size;
};

/* The index of the unwind tables lists the start of every function, named or not, in order. */
static struct extent indexed_function(const struct snapshot *snapshot, uint64_t index,
				      uint64_t address)
{
	enum { RECORD_RANGE = 12 };
	struct {
		char version_and_encodings[4];
		uint32_t tables, count;
	} head;
	struct {
		int32_t start, record;
	} entry, best = {0, 0};
	if (!snapshot_read(snapshot, index, &head, sizeof head) ||
	    memcmp(head.version_and_encodings, "\x01\x1b\x03\x3b", 4) != 0)
		return (struct extent){0, 0};
	for (uint64_t low = 0, high = head.count; low < high;) {
		uint64_t middle = (low + high) / 2;
		if (snapshot_read(snapshot, index + sizeof head + middle * sizeof entry, &entry,
				  sizeof entry) &&
		    index + (uint64_t)(int64_t)entry.start <= address) {
			best = entry;
			low = middle + 1;
		} else {
			high = middle;
		}
	}
	uint64_t record = index + (uint64_t)(int64_t)best.record;
	return (struct extent){
		index + (uint64_t)(int64_t)best.start,
		best.record ? (uint32_t)snapshot_word(snapshot, record + RECORD_RANGE) : 0};
}

static struct extent function_at(const struct snapshot *snapshot, uint64_t address)
{
	const struct module *module = module_at(snapshot, address);
	const struct symbol *symbol = symbol_at(snapshot, address);
	struct extent found = {0, 0};
	if (symbol)
		return (struct extent){module->bias + symbol->start, symbol->size};
	for (size_t i = 0; module && i < module->segment_count; i++)
		if (module->segments[i].p_type == PT_GNU_EH_FRAME)
			found = indexed_function(
				snapshot, module->bias + module->segments[i].p_vaddr, address);
	return address - found.start < found.size ? found : (struct extent){0, 0};
}

uint64_t code_function_start(const struct snapshot *snapshot, uint64_t address)
{
	return function_at(snapshot, address).start;
}

/* Any four bytes may be an operand: the address, or the distance to it or to its slot in the GOT.
 */
enum answer code_function_mentions(const struct snapshot *snapshot, uint64_t address,
				   uint64_t object)
{
	enum { FUNCTION_MOST = 1 << 20 };
	const struct module *module = module_at(snapshot, address);
	struct extent function = function_at(snapshot, address);
	if (snapshot->machine != MACHINE_X86_64 || !function.size || function.size > FUNCTION_MOST)
		return UNKNOWN;
	uint8_t *code = allocate(function.size);
	enum answer found =
		snapshot_read(snapshot, function.start, code, function.size) ? NO : UNKNOWN;
	for (uint64_t at = 2; found == NO && at + 4 <= function.size; at++) {
		int32_t operand;
		memcpy(&operand, code + at, sizeof operand);
		uint64_t target = function.start + at + 4 + (uint64_t)(int64_t)operand;
		bool loads = code[at - 2] == 0x8b && (code[at - 1] & 0xc7) == 5; /* mov n(%rip) */
		if (target == object || (uint32_t)operand == object ||
		    (loads && module_at(snapshot, target) == module &&
		     snapshot_word(snapshot, target) == object))
			found = YES;
	}
	free(code);
	return found;
}

/* What the first subtraction from rsp in a prologue takes for local variables. */
static uint64_t x86_locals_size(const uint8_t code[PROLOGUE_MOST])
{
	for (const uint8_t *at = code; at + 7 <= code + PROLOGUE_MOST; at++) {
		uint32_t wide;
		memcpy(&wide, at + 3, sizeof wide);
		if (memcmp(at, "\x48\x83\xec", 3) == 0 || memcmp(at, "\x48\x83\xc4\x80", 4) == 0)
			return at[3];
		if (memcmp(at, "\x48\x81\xec", 3) == 0)
			return wide;
	}
	return 0;
}

uint64_t code_frame_pointer(const struct snapshot *snapshot, uint64_t pc, uint64_t sp)
{
	enum { FUNCTION_MOST = 16384 };
	uint8_t code[PROLOGUE_MOST] = {0};
	if (snapshot->machine != MACHINE_X86_64)
		return 0;
	for (uint64_t back = 0; back < FUNCTION_MOST; back++)
		if (CODE_BEFORE(snapshot, pc - back, X86_PROLOGUE) &&
		    snapshot_read(snapshot, pc - back, code,
				  back < sizeof code ? back : sizeof code))
			return sp + x86_locals_size(code);
	return 0;
}
