#include "report/symbolize/checksums.h"

#include <dwarf.h>
#include <gelf.h>
#include <stdbool.h>
#include <string.h>

enum { MD5_SIZE = 16 };

/* Little-endian bytes. Once `at` is NULL, every read gives 0. */
struct cursor {
	const uint8_t *at, *end;
	size_t offset_size;
};

static const uint8_t *take(struct cursor *cursor, uint64_t size)
{
	const uint8_t *bytes = cursor->at;
	if (!bytes || size > (size_t)(cursor->end - bytes))
		return cursor->at = NULL;
	cursor->at += size;
	return bytes;
}

static uint64_t take_number(struct cursor *cursor, size_t size)
{
	const uint8_t *bytes = take(cursor, size);
	uint64_t number = 0;
	while (bytes && size-- > 0)
		number = number << 8 | bytes[size];
	return number;
}

static uint64_t take_leb128(struct cursor *cursor)
{
	uint64_t number = 0, byte = 0x80;
	for (unsigned shift = 0; byte & 0x80 && shift < 64; shift += 7) {
		byte = take_number(cursor, 1);
		number |= (byte & 0x7f) << shift;
	}
	return number;
}

static void skip_value(struct cursor *cursor, uint64_t form)
{
	static const uint8_t sizes[] = {[DW_FORM_data1] = 1,
					[DW_FORM_data2] = 2,
					[DW_FORM_data4] = 4,
					[DW_FORM_data8] = 8,
					[DW_FORM_data16] = 16};
	if (form < sizeof sizes && sizes[form])
		take(cursor, sizes[form]);
	else if (form == DW_FORM_line_strp || form == DW_FORM_strp)
		take(cursor, cursor->offset_size);
	else if (form == DW_FORM_udata)
		take_leb128(cursor);
	else if (form == DW_FORM_block)
		take(cursor, take_leb128(cursor));
	else if (form != DW_FORM_string)
		cursor->at = NULL;
	while (form == DW_FORM_string && take_number(cursor, 1))
		continue;
}

static void note_sum(json_t *sums, const char *file, const uint8_t *sum)
{
	static const uint8_t unset[MD5_SIZE];
	char text[2 * MD5_SIZE + 1];
	if (!file || !sum || memcmp(sum, unset, MD5_SIZE) == 0)
		return;
	for (size_t i = 0; i < MD5_SIZE; i++)
		snprintf(text + 2 * i, 3, "%02x", sum[i]);
	json_object_set_new_nocheck(sums, file, json_string(text));
}

/* The table of folders, or with `files` that of files: a list of columns, and then the rows. */
static void read_table(struct cursor *cursor, Dwarf_Files *files, json_t *sums)
{
	uint64_t contents[UINT8_MAX], forms[UINT8_MAX], columns = take_number(cursor, 1);
	for (uint64_t i = 0; i < columns; i++) {
		contents[i] = take_leb128(cursor);
		forms[i] = take_leb128(cursor);
	}
	uint64_t rows = take_leb128(cursor);
	for (uint64_t row = 0; row < rows && columns > 0 && cursor->at; row++)
		for (uint64_t i = 0; i < columns; i++)
			if (files && contents[i] == DW_LNCT_MD5 && forms[i] == DW_FORM_data16)
				note_sum(sums, dwarf_filesrc(files, row, NULL, NULL),
					 take(cursor, MD5_SIZE));
			else
				skip_value(cursor, forms[i]);
}

/* libdw has decompressed it. */
static struct cursor line_section(Elf *elf)
{
	size_t names;
	GElf_Shdr header;
	if (elf_getshdrstrndx(elf, &names) != 0)
		return (struct cursor){0};
	for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
		const char *name = gelf_getshdr(section, &header)
					   ? elf_strptr(elf, names, header.sh_name)
					   : NULL;
		Elf_Data *data = name && strcmp(name, ".debug_line") == 0
					 ? elf_getdata(section, NULL)
					 : NULL;
		if (data && data->d_buf)
			return (struct cursor){data->d_buf, (uint8_t *)data->d_buf + data->d_size,
					       4};
	}
	return (struct cursor){0};
}

json_t *checksums_read(Dwarf_Die *unit)
{
	json_t *sums = json_object();
	Dwarf_Attribute attribute;
	Dwarf_Word offset;
	Dwarf_Files *files;
	if (dwarf_formudata(dwarf_attr(unit, DW_AT_stmt_list, &attribute), &offset) != 0 ||
	    dwarf_getsrcfiles(unit, &files, NULL) != 0)
		return sums;

	struct cursor cursor = line_section(dwarf_getelf(dwarf_cu_getdwarf(unit->cu)));
	take(&cursor, offset);
	if (take_number(&cursor, 4) == UINT32_MAX)
		take(&cursor, cursor.offset_size = 8);
	if (take_number(&cursor, 2) != 5)
		return sums;
	/* Two sizes, the header's length, and five parameters of the line program. */
	take(&cursor, 2 + cursor.offset_size + 5);
	uint64_t opcode_base = take_number(&cursor, 1);
	take(&cursor, opcode_base - 1);
	read_table(&cursor, NULL, sums);
	read_table(&cursor, files, sums);
	return sums;
}
