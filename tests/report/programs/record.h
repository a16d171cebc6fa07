/* Stands in for the library: describes the calling stack as a finding, so that the command can be
 * tested on real addresses and by itself. For C and C++. */
#pragma once

#include <elf.h>
#include <execinfo.h>
#include <link.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

struct place_query {
	FILE *out;
	uintptr_t address;
};

static void print_build_id(FILE *out, const struct dl_phdr_info *module)
{
	for (int i = 0; i < module->dlpi_phnum; i++) {
		const ElfW(Phdr) *segment = &module->dlpi_phdr[i];
		const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)(module->dlpi_addr + segment->p_vaddr);
		if (segment->p_type != PT_NOTE || note->n_type != NT_GNU_BUILD_ID)
			continue;
		fputs(",\"build_id\":\"", out);
		for (unsigned j = 0; j < note->n_descsz; j++)
			fprintf(out, "%02x", ((const unsigned char *)(note + 1))[4 + j]);
		fputc('"', out);
	}
}

static int print_place_in(struct dl_phdr_info *module, size_t size, void *context)
{
	const struct place_query *query = (const struct place_query *)context;
	uintptr_t offset = query->address - module->dlpi_addr;
	char self[4096] = "";
	(void)size;
	for (int i = 0; i < module->dlpi_phnum; i++) {
		const ElfW(Phdr) *segment = &module->dlpi_phdr[i];
		if (segment->p_type != PT_LOAD || offset - segment->p_vaddr >= segment->p_memsz ||
		    readlink("/proc/self/exe", self, sizeof self - 1) < 0)
			continue;
		fprintf(query->out, ",\"module\":\"%s\",\"offset\":\"%#lx\"",
			*module->dlpi_name ? module->dlpi_name : self, offset);
		print_build_id(query->out, module);
		return 1;
	}
	return 0;
}

static void print_place(FILE *out, const void *address)
{
	struct place_query query = {out, (uintptr_t)address};
	fprintf(out, "{\"pc\":\"%p\"", address);
	dl_iterate_phdr(print_place_in, &query);
	fputc('}', out);
}

__attribute__((noinline)) static void print_finding(const void *lock)
{
	static int serial;
	void *stack[32];
	int depth = backtrace(stack, 32);
	printf("{\"version\":1,\"type\":\"finding\",\"kind\":\"bad-unlock\",\"severity\":\"error\","
	       "\"pid\":%d,\"program\":\"sample\",\"serial\":%d,\"title\":\"a planted bug\","
	       "\"locks\":[{\"type\":\"mutex\",\"address\":\"%p\",\"location\":",
	       (int)getpid(), ++serial, lock);
	print_place(stdout, lock);
	printf("}],\"steps\":[{\"text\":\"unlocks "
	       "{lock}\",\"lock\":0,\"stacks\":[{\"label\":\"at\","
	       "\"frames\":[");
	for (int i = 1; i < depth; i++) {
		print_place(stdout, stack[i]);
		fputs(i + 1 < depth ? "," : "]}]}]}\n", stdout);
	}
	fflush(stdout);
}
