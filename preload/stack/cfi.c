#include "preload/stack/cfi.h"

#include <dlfcn.h>
#include <string.h>

/* Pointer encodings (Linux Standard Base) and instructions (DWARF 5, section 6.4.2). */
enum { PE_ULEB = 1, PE_2 = 2, PE_4 = 3, PE_SIGNED = 8, PE_PC_RELATIVE = 0x10, PE_TABLE = 0x3b };
enum { OP_DEREF = 0x06, OP_PLUS_UCONST = 0x23, OP_BREG0 = 0x70, OP_BREG31 = 0x8f };
enum {
	CFA_NOP,
	CFA_SET_LOC,
	CFA_ADVANCE_LOC1,
	CFA_ADVANCE_LOC2,
	CFA_ADVANCE_LOC4,
	CFA_OFFSET_EXTENDED,
	CFA_RESTORE_EXTENDED,
	CFA_UNDEFINED,
	CFA_SAME_VALUE,
	CFA_REGISTER,
	CFA_REMEMBER_STATE,
	CFA_RESTORE_STATE,
	CFA_DEF_CFA,
	CFA_DEF_CFA_REGISTER,
	CFA_DEF_CFA_OFFSET,
	CFA_DEF_CFA_EXPRESSION,
	CFA_EXPRESSION,
	CFA_OFFSET_EXTENDED_SF,
	CFA_DEF_CFA_SF,
	CFA_DEF_CFA_OFFSET_SF,
	CFA_VAL_OFFSET,
	CFA_VAL_OFFSET_SF,
	CFA_VAL_EXPRESSION,
	CFA_NEGATE_RA_STATE = 0x2d,
	CFA_GNU_ARGS_SIZE,
	/* These carry an operand in their low six bits. */
	CFA_ADVANCE_LOC = 0x40,
	CFA_OFFSET = 0x80,
	CFA_RESTORE = 0xc0,
};

typedef const uint8_t *cursor;

struct machine {
	uint64_t code_unit, return_register;
	int64_t data_unit;
	uint8_t pointer_encoding;
	bool has_augmentation;
	uintptr_t location;
	struct cfi_rule rule, initial, remembered[8];
	unsigned remembered_count;
};

static uint64_t extend_sign(uint64_t value, unsigned bits)
{
	return bits < 64 && value >> (bits - 1) & 1 ? value | UINT64_MAX << bits : value;
}

static uint64_t read_fixed(cursor *at, unsigned bytes, bool is_signed)
{
	uint64_t value = 0;
	memcpy(&value, *at, bytes);
	*at += bytes;
	return is_signed ? extend_sign(value, 8 * bytes) : value;
}

static uint64_t read_leb(cursor *at, bool is_signed)
{
	uint64_t value = 0;
	unsigned bits = 0;
	do {
		value |= bits < 64 ? (uint64_t)(**at & 0x7f) << bits : 0;
		bits += 7;
	} while (*(*at)++ & 0x80);
	return is_signed ? extend_sign(value, bits) : value;
}

static uintptr_t read_pointer(cursor *at, uint8_t encoding)
{
	uintptr_t base = (encoding & 0x70) == PE_PC_RELATIVE ? (uintptr_t)*at : 0;
	unsigned size = encoding & 7;
	if (size == PE_ULEB)
		return base + read_leb(at, encoding & PE_SIGNED);
	return base + read_fixed(at, size == PE_2 ? 2 : size == PE_4 ? 4 : 8, encoding & PE_SIGNED);
}

/* Searches the sorted table of .eh_frame_hdr for the last entry that starts at or before pc. */
static cursor find_entry(uintptr_t pc)
{
	struct dl_find_object object;
	if (_dl_find_object((void *)pc, &object) != 0 || !object.dlfo_eh_frame)
		return NULL;
	cursor header = object.dlfo_eh_frame, at = header + 4;
	if (header[0] != 1 || header[3] != PE_TABLE)
		return NULL;
	read_pointer(&at, header[1]);
	size_t low = 0, high = read_pointer(&at, header[2]);
	const int32_t *table = (const int32_t *)(const void *)at;
	while (low < high) {
		size_t middle = low + (high - low) / 2;
		if ((uintptr_t)(header + table[2 * middle]) <= pc)
			low = middle + 1;
		else
			high = middle;
	}
	return low ? header + table[2 * low - 1] : NULL;
}

static uint8_t register_index(uint64_t number)
{
	for (unsigned index = 0; index < SAVED_REGISTERS; index++)
		if (register_dwarf_number(index) == number)
			return (uint8_t)index;
	return number == DWARF_SP ? REGISTER_SP : REGISTER_OTHER;
}

/* NULL for a register that no caller can depend on. */
static struct cfi_place *place_in(struct cfi_rule *rule, const struct machine *machine,
				  uint64_t number)
{
	if (number == machine->return_register)
		return &rule->return_address;
	uint8_t index = register_index(number);
	return index < SAVED_REGISTERS ? &rule->saved[index] : NULL;
}

static void set_register(struct machine *machine, uint64_t number, struct cfi_place place)
{
	struct cfi_place *kept = place_in(&machine->rule, machine, number);
	if (kept)
		*kept = place;
}

static void restore_register(struct machine *machine, uint64_t number)
{
	const struct cfi_place *initial = place_in(&machine->initial, machine, number);
	if (initial)
		set_register(machine, number, *initial);
}

static struct cfi_place relative_to(uint64_t number, enum cfi_base base, int64_t offset)
{
	uint8_t from = register_index(number);
	return (struct cfi_place){.offset = (int32_t)offset,
				  .base = from == REGISTER_OTHER ? CFI_UNKNOWN : (uint8_t)base,
				  .from = from};
}

static struct cfi_place at_cfa(int64_t offset)
{
	return (struct cfi_place){.offset = (int32_t)offset, .base = CFI_AT_CFA};
}

/* Follows only what compilers and assembly code write for a frame that realigns the stack: a
 * register plus an offset, and for the CFA perhaps a load and an addition after that. */
static struct cfi_place read_expression(cursor *at, enum cfi_base base)
{
	uint64_t size = read_leb(at, false);
	cursor operation = *at, end = *at += size;
	if (size < 2 || *operation < OP_BREG0 || *operation > OP_BREG31)
		return (struct cfi_place){0};
	uint64_t number = *operation++ - (uint64_t)OP_BREG0, addend = 0;
	int64_t offset = (int64_t)read_leb(&operation, true);
	if (base == CFI_REGISTER_PLUS && operation < end && *operation == OP_DEREF) {
		base = CFI_AT_REGISTER;
		if (++operation < end && *operation == OP_PLUS_UCONST) {
			operation++;
			addend = read_leb(&operation, false);
		}
	}
	struct cfi_place place = relative_to(number, base, offset);
	place.addend = (uint16_t)addend;
	return operation == end && addend <= UINT16_MAX ? place : (struct cfi_place){0};
}

static int64_t read_scaled(const struct machine *machine, cursor *at, bool is_signed)
{
	return (int64_t)read_leb(at, is_signed) * machine->data_unit;
}

static bool define_register(struct machine *machine, uint8_t code, cursor *at)
{
	uint64_t number = read_leb(at, false);
	struct cfi_place place = {0};
	switch (code) {
	case CFA_OFFSET_EXTENDED:
	case CFA_OFFSET_EXTENDED_SF:
		place = at_cfa(read_scaled(machine, at, code == CFA_OFFSET_EXTENDED_SF));
		break;
	case CFA_RESTORE_EXTENDED:
		restore_register(machine, number);
		return true;
	case CFA_SAME_VALUE:
		place.base = CFI_UNCHANGED;
		break;
	case CFA_EXPRESSION:
		place = read_expression(at, CFI_AT_REGISTER);
		break;
	case CFA_VAL_EXPRESSION:
		read_expression(at, CFI_UNKNOWN);
		break;
	case CFA_REGISTER:
		place = relative_to(read_leb(at, false), CFI_REGISTER_PLUS, 0);
		break;
	case CFA_VAL_OFFSET:
	case CFA_VAL_OFFSET_SF:
		read_leb(at, false);
		break;
	case CFA_UNDEFINED:
		break;
	default:
		return false;
	}
	set_register(machine, number, place);
	return true;
}

static bool execute_long(struct machine *machine, uint8_t code, cursor *at)
{
	struct cfi_place *cfa = &machine->rule.cfa;
	switch (code) {
	case CFA_NOP:
	case CFA_NEGATE_RA_STATE: /* the walker strips pointer signatures anyway */
		return true;
	case CFA_SET_LOC:
		machine->location = read_pointer(at, machine->pointer_encoding);
		return true;
	case CFA_ADVANCE_LOC1:
	case CFA_ADVANCE_LOC2:
	case CFA_ADVANCE_LOC4:
		machine->location +=
			read_fixed(at, 1U << (code - CFA_ADVANCE_LOC1), false) * machine->code_unit;
		return true;
	case CFA_REMEMBER_STATE:
		if (machine->remembered_count == sizeof machine->remembered / sizeof machine->rule)
			return false;
		machine->remembered[machine->remembered_count++] = machine->rule;
		return true;
	case CFA_RESTORE_STATE:
		if (machine->remembered_count == 0)
			return false;
		machine->rule = machine->remembered[--machine->remembered_count];
		return true;
	case CFA_DEF_CFA:
	case CFA_DEF_CFA_SF:
		*cfa = relative_to(read_leb(at, false), CFI_REGISTER_PLUS, cfa->offset);
		/* fall through */
	case CFA_DEF_CFA_OFFSET:
	case CFA_DEF_CFA_OFFSET_SF:
		cfa->offset = code == CFA_DEF_CFA || code == CFA_DEF_CFA_OFFSET
				      ? (int32_t)read_leb(at, false)
				      : (int32_t)read_scaled(machine, at, true);
		return true;
	case CFA_DEF_CFA_REGISTER:
		*cfa = relative_to(read_leb(at, false), CFI_REGISTER_PLUS, cfa->offset);
		return true;
	case CFA_DEF_CFA_EXPRESSION:
		*cfa = read_expression(at, CFI_REGISTER_PLUS);
		return true;
	case CFA_GNU_ARGS_SIZE:
		read_leb(at, false);
		return true;
	default:
		return define_register(machine, code, at);
	}
}

static bool execute(struct machine *machine, cursor at, cursor end, uintptr_t pc)
{
	while (at < end && machine->location <= pc) {
		uint8_t code = *at++, operand = code & 0x3f;
		if ((code & 0xc0) == CFA_ADVANCE_LOC)
			machine->location += operand * machine->code_unit;
		else if ((code & 0xc0) == CFA_OFFSET)
			set_register(machine, operand, at_cfa(read_scaled(machine, &at, false)));
		else if ((code & 0xc0) == CFA_RESTORE)
			restore_register(machine, operand);
		else if (!execute_long(machine, code, &at))
			return false;
	}
	return true;
}

static void read_augmentation(struct machine *machine, const char *letters, cursor *at)
{
	uint64_t size = read_leb(at, false);
	cursor data = *at;
	*at += size;
	for (; *letters; letters++) {
		if (*letters == 'R') {
			machine->pointer_encoding = *data++;
		} else if (*letters == 'S') {
			machine->rule.is_signal_frame = true;
		} else if (*letters == 'L') {
			data++;
		} else if (*letters == 'P') {
			uint8_t encoding = *data++;
			read_pointer(&data, encoding);
		}
	}
}

/* Runs the part that many functions share. */
static bool start_machine(struct machine *machine, cursor at)
{
	uint64_t size = read_fixed(&at, 4, false);
	cursor end = at + size;
	uint8_t version = at[4];
	const char *augmentation = (const char *)at + 5;
	machine->has_augmentation = augmentation[0] == 'z';
	if ((version != 1 && version != 3) || (augmentation[0] && !machine->has_augmentation))
		return false;
	at += 5 + strlen(augmentation) + 1;
	machine->code_unit = read_leb(&at, false);
	machine->data_unit = (int64_t)read_leb(&at, true);
	machine->return_register = version == 1 ? *at++ : read_leb(&at, false);
	if (machine->has_augmentation)
		read_augmentation(machine, augmentation + 1, &at);
	machine->rule.return_address.base = CFI_UNCHANGED;
	for (unsigned i = 0; i < SAVED_REGISTERS; i++)
		machine->rule.saved[i].base = CFI_UNCHANGED;
	bool understood = execute(machine, at, end, UINTPTR_MAX);
	machine->initial = machine->rule;
	return understood;
}

bool cfi_find(uintptr_t pc, struct cfi_rule *rule, uintptr_t *function)
{
	static struct machine machine;
	cursor at = find_entry(pc);
	if (!at)
		return false;
	uint64_t size = read_fixed(&at, 4, false);
	cursor end = at + size, common = at;
	common -= read_fixed(&at, 4, false);
	memset(&machine, 0, sizeof machine);
	if (size == UINT32_MAX || !start_machine(&machine, common))
		return false;
	*function = machine.location = read_pointer(&at, machine.pointer_encoding);
	if (pc - *function >= read_pointer(&at, machine.pointer_encoding & 0x0f))
		return false;
	if (machine.has_augmentation) {
		uint64_t skipped = read_leb(&at, false);
		at += skipped;
	}
	bool understood = execute(&machine, at, end, pc);
	*rule = machine.rule;
	return understood;
}
