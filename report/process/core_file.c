#include "report/process/core_file.h"

#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/process/examine.h"
#include "report/process/glibc.h"
#include "report/process/modules.h"
#include "report/process/proc.h"

#include <errno.h>
#include <fcntl.h>
#include <gelf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/procfs.h>
#include <sys/stat.h>
#include <unistd.h>

struct core {
	struct snapshot_source source;
	const struct core_request *request;
	struct snapshot *snapshot;
	int fd;
	uint64_t size;
	Elf *elf;
	GElf_Phdr *loads; /* by address */
	size_t load_count;
	bool cut_short;
	uint64_t entry, vdso;
};

static int compare_with_load(const void *key, const void *element)
{
	uint64_t address = *(const uint64_t *)key;
	const GElf_Phdr *load = element;
	return address < load->p_vaddr ? -1 : address - load->p_vaddr >= load->p_filesz;
}

static const GElf_Phdr *load_at(const struct core *core, uint64_t address)
{
	return core->load_count ? bsearch(&address, core->loads, core->load_count,
					  sizeof *core->loads, compare_with_load)
				: NULL;
}

static bool read_memory(struct snapshot_source *source, uint64_t address, void *bytes, size_t size)
{
	const struct core *core = (struct core *)source;
	for (size_t done = 0, part; done < size; done += part) {
		const GElf_Phdr *load = load_at(core, address + done);
		if (!load)
			return false;
		uint64_t skip = address + done - load->p_vaddr;
		part = size - done < load->p_filesz - skip ? size - done : load->p_filesz - skip;
		if (pread(core->fd, (char *)bytes + done, part, (off_t)(load->p_offset + skip)) !=
		    (ssize_t)part)
			return false;
	}
	return true;
}

static char *locate(struct snapshot_source *source, const struct mapping *mapping, unsigned attempt)
{
	const struct core *core = (struct core *)source;
	const struct core_request *request = core->request;
	const struct mapping *program = snapshot_mapping_at(core->snapshot, core->entry);
	if (request->executable && program && program->path &&
	    strcmp(program->path, mapping->path) == 0)
		return attempt == 0 ? copy_of(request->executable) : NULL;
	if (request->sysroot && attempt-- == 0)
		return formatted("%s%s", request->sysroot, mapping->path);
	return attempt == 0 ? copy_of(mapping->path) : NULL;
}

static uint64_t word_at(const char *bytes, size_t index)
{
	uint64_t word;
	memcpy(&word, bytes + index * sizeof word, sizeof word);
	return word;
}

/* Up to the registers, the note is laid out alike on both machines. */
static void note_thread(struct snapshot *snapshot, const char *bytes, size_t size)
{
	size_t registers = offsetof(struct elf_prstatus, pr_reg);
	if (size < registers + machine_registers_size(snapshot->machine))
		return;
	struct thread *thread = snapshot_add_thread(snapshot);
	memcpy(&thread->tid, bytes + offsetof(struct elf_prstatus, pr_pid), sizeof thread->tid);
	machine_set_registers(snapshot->machine, &thread->registers, bytes + registers);
}

static void note_process(struct snapshot *snapshot, const char *bytes, size_t size)
{
	struct elf_prpsinfo process;
	if (size < sizeof process)
		return;
	memcpy(&process, bytes, sizeof process);
	snapshot->pid = process.pr_pid;
	snapshot->forked = process.pr_flag & PROC_FORKED_WITHOUT_EXEC;
	memcpy(snapshot->program, process.pr_fname, sizeof snapshot->program - 1);
}

/* A count, a page size, (start, end, page) for each file, then the paths. The note does not say
 * which mappings are shared, so any may be. */
static void note_files(struct snapshot *snapshot, const char *bytes, size_t size)
{
	if (size < 16 || word_at(bytes, 0) > (size - 16) / 24)
		return;
	size_t count = word_at(bytes, 0);
	const char *path = bytes + 16 + 24 * count, *end = bytes + size;
	for (size_t i = 0; i < count && memchr(path, '\0', (size_t)(end - path)); i++) {
		const char *entry = bytes + 16 + 24 * i;
		uint64_t offset = word_at(entry, 2) * word_at(bytes, 1);
		snapshot_add_mapping(snapshot, word_at(entry, 0), word_at(entry, 1), offset, path)
			->shared = true;
		path += strlen(path) + 1;
	}
}

static void note_auxiliary_vector(struct core *core, const char *bytes, size_t size)
{
	for (size_t i = 0; i + 1 < size / 8; i += 2) {
		if (word_at(bytes, i) == AT_ENTRY)
			core->entry = word_at(bytes, i + 1);
		if (word_at(bytes, i) == AT_SYSINFO_EHDR)
			core->vdso = word_at(bytes, i + 1);
	}
}

static void read_note(struct core *core, uint32_t type, const char *bytes, size_t size)
{
	struct snapshot *snapshot = core->snapshot;
	struct thread *last =
		snapshot->thread_count ? &snapshot->threads[snapshot->thread_count - 1] : NULL;
	if (type == NT_PRSTATUS)
		note_thread(snapshot, bytes, size);
	else if (type == NT_PRPSINFO)
		note_process(snapshot, bytes, size);
	else if (type == NT_FILE)
		note_files(snapshot, bytes, size);
	else if (type == NT_AUXV)
		note_auxiliary_vector(core, bytes, size);
	else if (type == NT_ARM_TLS && last && size >= 8)
		last->registers.thread_pointer = word_at(bytes, 0);
	else if (type == NT_ARM_PAC_MASK && last && size >= 16)
		last->registers.signature_mask = word_at(bytes, 1);
}

static void read_notes(struct core *core, const GElf_Phdr *segment)
{
	Elf_Data *data = elf_getdata_rawchunk(core->elf, (int64_t)segment->p_offset,
					      segment->p_filesz, ELF_T_NHDR);
	GElf_Nhdr note;
	size_t name, body;
	for (size_t at = 0; data && (at = gelf_getnote(data, at, &note, &name, &body));) {
		const char *bytes = data->d_buf;
		if ((note.n_namesz == 5 && memcmp(bytes + name, "CORE", 5) == 0) ||
		    (note.n_namesz == 6 && memcmp(bytes + name, "LINUX", 6) == 0))
			read_note(core, note.n_type, bytes + body, note.n_descsz);
	}
}

static int order(uint64_t left, uint64_t right)
{
	return (left > right) - (left < right);
}

static int compare_loads(const void *left, const void *right)
{
	return order(((const GElf_Phdr *)left)->p_vaddr, ((const GElf_Phdr *)right)->p_vaddr);
}

static int compare_mappings(const void *left, const void *right)
{
	return order(((const struct mapping *)left)->start, ((const struct mapping *)right)->start);
}

static int compare_threads(const void *left, const void *right)
{
	return order((uint64_t)((const struct thread *)left)->tid,
		     (uint64_t)((const struct thread *)right)->tid);
}

static void read_segments(struct core *core)
{
	size_t count = 0;
	GElf_Phdr segment;
	core->cut_short = elf_getphdrnum(core->elf, &count) != 0;
	for (size_t i = 0; i < count && gelf_getphdr(core->elf, (int)i, &segment); i++) {
		if (segment.p_filesz == 0)
			continue;
		if (segment.p_offset > core->size ||
		    segment.p_filesz > core->size - segment.p_offset)
			core->cut_short = true;
		if (segment.p_type == PT_NOTE)
			read_notes(core, &segment);
		if (segment.p_type == PT_LOAD) {
			core->loads = room_for_next(core->loads, core->load_count, sizeof segment);
			core->loads[core->load_count++] = segment;
		}
	}
	if (core->load_count)
		qsort(core->loads, core->load_count, sizeof *core->loads, compare_loads);
}

/* An emulator's core file has no list of files; the entry point still places the program. */
static void map_executable(struct core *core)
{
	int fd = open(core->request->executable, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	if (fd < 0)
		return;
	Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
	GElf_Ehdr header;
	GElf_Phdr segment;
	for (int i = 0; gelf_getehdr(elf, &header) && gelf_getphdr(elf, i, &segment); i++) {
		uint64_t start = core->entry - header.e_entry + segment.p_vaddr;
		if (segment.p_type == PT_LOAD)
			snapshot_add_mapping(core->snapshot, start, start + segment.p_filesz,
					     segment.p_offset, core->request->executable);
	}
	elf_end(elf);
	close(fd);
}

static void finish_mappings(struct core *core)
{
	struct snapshot *snapshot = core->snapshot;
	if (!snapshot->mapping_count && core->request->executable)
		map_executable(core);
	const GElf_Phdr *vdso = load_at(core, core->vdso);
	if (vdso)
		snapshot_add_mapping(snapshot, core->vdso, vdso->p_vaddr + vdso->p_filesz, 0,
				     "[vdso]");
	if (snapshot->mapping_count)
		qsort(snapshot->mappings, snapshot->mapping_count, sizeof *snapshot->mappings,
		      compare_mappings);
}

/* gcore numbers threads as it sees them, which differs from what the locks record if the process
 * is in another pid namespace. */
static void find_inner_tids(struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->thread_count; i++) {
		struct thread *thread = &snapshot->threads[i];
		pid_t own = glibc_own_tid(snapshot, thread->registers.thread_pointer);
		thread->inner_tid = own ? own : thread->tid;
	}
}

static bool open_core(struct core *core)
{
	const char *path = core->request->path;
	struct stat file;
	Elf64_Ehdr header;
	core->fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	if (core->fd < 0 || fstat(core->fd, &file) != 0)
		return complain("cannot open %s: %s", path, strerror(errno));
	if (!S_ISREG(file.st_mode))
		return complain("%s is not a regular file", path);
	if (read(core->fd, &header, sizeof header) != sizeof header ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
		return complain("%s is not a core file (unpack it first if it is compressed)",
				path);
	if (!machine_of_elf(&header, &core->snapshot->machine))
		return complain("%s is neither for x86-64 nor for aarch64", path);
	if (header.e_type != ET_CORE)
		return complain("%s is a program or library, not a core file", path);
	core->size = (uint64_t)file.st_size;
	elf_version(EV_CURRENT);
	core->elf = elf_begin(core->fd, ELF_C_READ, NULL);
	return core->elf || complain("cannot read %s: %s", path, elf_errmsg(-1));
}

/* Without the code that the threads are in, a silent verdict would be a guess. */
static bool has_enough_files(const struct core *core)
{
	const struct snapshot *snapshot = core->snapshot;
	const struct core_request *request = core->request;
	const struct module *program = module_at(snapshot, core->entry);
	if (request->executable && (!program || program->file != FILE_FOUND))
		return complain("%s is not the program that %s came from", request->executable,
				request->path);
	const struct module *libc = glibc_module(snapshot);
	if (libc && libc->fd < 0)
		return complain("%s needs %s, which is %s here. Copy it from the machine that "
				"made the core file, and use --sysroot",
				request->path, libc->path,
				libc->file == FILE_CHANGED ? "another build" : "missing");
	if (!libc && (!program || program->fd < 0))
		return complain("the program of %s cannot be found. Name it after the core file",
				request->path);
	return true;
}

static bool read_core(struct core *core)
{
	struct snapshot *snapshot = core->snapshot;
	const struct core_request *request = core->request;
	if (request->executable && access(request->executable, R_OK) != 0)
		return complain("cannot open %s: %s", request->executable, strerror(errno));
	read_segments(core);
	if (core->cut_short)
		return complain("%s is cut short; check `ulimit -c` and the free space where it "
				"was written",
				request->path);
	if (!snapshot->thread_count)
		return complain("%s is damaged: it describes no thread", request->path);
	qsort(snapshot->threads, snapshot->thread_count, sizeof *snapshot->threads,
	      compare_threads);
	finish_mappings(core);
	snapshot->source = &core->source;
	find_inner_tids(snapshot);
	examine(snapshot);
	snapshot->source = NULL;
	return has_enough_files(core);
}

bool core_snapshot(const struct core_request *request, struct snapshot *snapshot)
{
	*snapshot = (struct snapshot){.catches_signals = UNKNOWN};
	struct core core = {
		.source = {read_memory, locate}, .request = request, .snapshot = snapshot};
	bool done = open_core(&core) && read_core(&core);
	free(core.loads);
	elf_end(core.elf);
	if (core.fd >= 0)
		close(core.fd);
	return done;
}
