#include "report/symbolize/location.h"

#include "report/base/fields.h"

#include <dwarf.h>
#include <gelf.h>
#include <inttypes.h>

enum { STACK_MOST = 16 };

struct machine {
	const struct frame_state *frame;
	uint64_t stack[STACK_MOST];
	size_t depth;
	bool is_value; /* the result is the variable's value, not its address */
	bool is_frame_base;
};

static bool read_register(const struct frame_state *frame, uint64_t number, uint64_t *value)
{
	enum { X86_ARGUMENT = 5, X86_SP = 7, ARM_ARGUMENT = 0, ARM_SP = 31 };
	GElf_Ehdr header;
	char key[24];
	bool is_arm = gelf_getehdr(dwarf_getelf(dwarf_cu_getdwarf(frame->function->cu)), &header) &&
		      header.e_machine == EM_AARCH64;
	if (number == (is_arm ? ARM_SP : X86_SP))
		return field_address(frame->values, "sp", value);
	if (number == (is_arm ? ARM_ARGUMENT : X86_ARGUMENT))
		return frame->has_argument && field_address(frame->values, "lock", value);
	snprintf(key, sizeof key, "%" PRIu64, number);
	return field_address(json_object_get(frame->values, "registers"), key, value);
}

static bool read_word(const struct frame_state *frame, uint64_t address, uint64_t *value)
{
	char key[24];
	snprintf(key, sizeof key, "0x%" PRIx64, address);
	return field_address(json_object_get(frame->values, "stack"), key, value);
}

static bool push(struct machine *machine, uint64_t value)
{
	if (machine->depth == STACK_MOST)
		return false;
	machine->stack[machine->depth++] = value;
	return true;
}

static bool push_register(struct machine *machine, uint64_t number, uint64_t offset)
{
	uint64_t value;
	return read_register(machine->frame, number, &value) && push(machine, value + offset);
}

static size_t operations_at(Dwarf_Die *die, unsigned name, Dwarf_Addr pc, Dwarf_Op **operations)
{
	Dwarf_Attribute attribute;
	size_t count = 0;
	return dwarf_attr(die, name, &attribute) &&
			       dwarf_getlocation_addr(&attribute, pc, operations, &count, 1) > 0
		       ? count
		       : 0;
}

static bool evaluate(struct machine *machine, const Dwarf_Op *operations, size_t count);

static bool push_frame_base(struct machine *machine, uint64_t offset)
{
	struct machine base = {.frame = machine->frame, .is_frame_base = true};
	Dwarf_Op *operations = NULL;
	size_t count =
		operations_at(base.frame->function, DW_AT_frame_base, base.frame->pc, &operations);
	return !machine->is_frame_base && evaluate(&base, operations, count) &&
	       push(machine, base.stack[base.depth - 1] + offset);
}

static bool calculate(struct machine *machine, const Dwarf_Op *operation)
{
	if (machine->depth == 0)
		return false;
	uint64_t *top = &machine->stack[machine->depth - 1];
	switch (operation->atom) {
	case DW_OP_stack_value:
		return machine->is_value = true;
	case DW_OP_deref:
		return read_word(machine->frame, *top, top);
	case DW_OP_plus_uconst:
		*top += operation->number;
		return true;
	case DW_OP_plus:
	case DW_OP_minus:
		if (--machine->depth > 0)
			top[-1] += operation->atom == DW_OP_plus ? *top : -*top;
		return machine->depth > 0;
	default:
		return false;
	}
}

static bool operate(struct machine *machine, const Dwarf_Op *operation)
{
	unsigned atom = operation->atom;
	uint64_t cfa;
	if (atom >= DW_OP_lit0 && atom <= DW_OP_lit31)
		return push(machine, atom - DW_OP_lit0);
	if (atom >= DW_OP_const1u && atom <= DW_OP_consts)
		return push(machine, operation->number);
	if (atom >= DW_OP_breg0 && atom <= DW_OP_breg31)
		return push_register(machine, atom - DW_OP_breg0, operation->number);
	if (atom >= DW_OP_reg0 && atom <= DW_OP_reg31)
		return machine->is_value = push_register(machine, atom - DW_OP_reg0, 0);
	if (atom == DW_OP_fbreg)
		return push_frame_base(machine, operation->number);
	if (atom == DW_OP_call_frame_cfa)
		return field_address(machine->frame->values, "cfa", &cfa) && push(machine, cfa);
	return calculate(machine, operation);
}

static bool evaluate(struct machine *machine, const Dwarf_Op *operations, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (!operate(machine, &operations[i]))
			return false;
	return machine->depth > 0;
}

size_t location_of(Dwarf_Die *variable, const struct frame_state *frame,
		   struct piece pieces[PIECES_MOST])
{
	Dwarf_Op *operations = NULL;
	size_t count = operations_at(variable, DW_AT_location, frame->pc, &operations), found = 0;
	uint64_t offset = 0;
	for (size_t start = 0, end; start < count && found < PIECES_MOST; start = end + 1) {
		for (end = start; end < count && operations[end].atom != DW_OP_piece;)
			end++;
		struct machine machine = {.frame = frame};
		if (evaluate(&machine, operations + start, end - start)) {
			uint64_t value = machine.stack[machine.depth - 1];
			bool is_whole = start == 0 && end == count;
			if (machine.is_value || is_whole || read_word(frame, value, &value))
				pieces[found++] = (struct piece){offset, value,
								 is_whole && !machine.is_value};
		}
		offset += end < count ? operations[end].number : 0;
	}
	return found;
}
