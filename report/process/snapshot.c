#include "report/process/snapshot.h"

#include "report/base/memory.h"
#include "report/process/modules.h"

#include <stdlib.h>
#include <string.h>

struct thread *snapshot_add_thread(struct snapshot *snapshot)
{
	snapshot->threads =
		room_for_next(snapshot->threads, snapshot->thread_count, sizeof *snapshot->threads);
	struct thread *thread = &snapshot->threads[snapshot->thread_count++];
	*thread = (struct thread){0};
	return thread;
}

static bool cut_suffix(char *text, const char *suffix)
{
	size_t length = strlen(text), cut = strlen(suffix);
	if (length <= cut || strcmp(text + length - cut, suffix) != 0)
		return false;
	text[length - cut] = '\0';
	return true;
}

struct mapping *snapshot_add_mapping(struct snapshot *snapshot, uint64_t start, uint64_t end,
				     uint64_t offset, const char *path)
{
	snapshot->mappings = room_for_next(snapshot->mappings, snapshot->mapping_count,
					   sizeof *snapshot->mappings);
	struct mapping *mapping = &snapshot->mappings[snapshot->mapping_count++];
	*mapping = (struct mapping){.start = start, .end = end, .offset = offset};
	if (path && *path) {
		mapping->path = copy_of(path);
		mapping->deleted = cut_suffix(mapping->path, " (deleted)");
	}
	return mapping;
}

void snapshot_add_notice(struct snapshot *snapshot, const char *topic, char *text)
{
	for (size_t i = 0; i < snapshot->notice_count; i++) {
		if (strcmp(snapshot->notices[i].text, text) == 0) {
			free(text);
			return;
		}
	}
	snapshot->notices =
		room_for_next(snapshot->notices, snapshot->notice_count, sizeof *snapshot->notices);
	snapshot->notices[snapshot->notice_count++] = (struct snapshot_notice){topic, text};
}

void thread_free(struct thread *thread)
{
	for (size_t i = 0; i < thread->script_frame_count; i++) {
		free(thread->script_frames[i].function);
		free(thread->script_frames[i].file);
	}
	for (size_t i = 0; i < thread->hold_count; i++)
		free(thread->holds[i].taken.frames);
	free(thread->script_frames);
	free(thread->holds);
	free(thread->created.frames);
	free(thread->frames);
	free(thread->frame_registers);
	free(thread->pointers);
	wait_free(&thread->wait);
}

void snapshot_free(struct snapshot *snapshot)
{
	modules_free(snapshot);
	for (size_t i = 0; i < snapshot->thread_count; i++)
		thread_free(&snapshot->threads[i]);
	for (size_t i = 0; i < snapshot->goroutine_count; i++)
		thread_free(&snapshot->goroutines[i]);
	free(snapshot->goroutines);
	for (size_t i = 0; i < snapshot->notice_count; i++)
		free(snapshot->notices[i].text);
	free(snapshot->notices);
	free(snapshot->fork.frames);
	for (size_t i = 0; i < snapshot->mapping_count; i++)
		free(snapshot->mappings[i].path);
	free(snapshot->threads);
	free(snapshot->mappings);
	*snapshot = (struct snapshot){0};
}

bool snapshot_read(const struct snapshot *snapshot, uint64_t address, void *bytes, size_t size)
{
	return snapshot->source->read(snapshot->source, address, bytes, size) ||
	       module_read_constant(module_at(snapshot, address), address, bytes, size);
}

uint64_t snapshot_word(const struct snapshot *snapshot, uint64_t address)
{
	uint64_t word;
	return snapshot_read(snapshot, address, &word, sizeof word) ? word : 0;
}

static int compare_with_mapping(const void *key, const void *element)
{
	uint64_t address = *(const uint64_t *)key;
	const struct mapping *mapping = element;
	return address < mapping->start ? -1 : address >= mapping->end;
}

const struct mapping *snapshot_mapping_at(const struct snapshot *snapshot, uint64_t address)
{
	if (!snapshot->mapping_count)
		return NULL;
	return bsearch(&address, snapshot->mappings, snapshot->mapping_count,
		       sizeof *snapshot->mappings, compare_with_mapping);
}

bool snapshot_is_shared(const struct snapshot *snapshot, uint64_t address)
{
	const struct mapping *mapping = snapshot_mapping_at(snapshot, address);
	return mapping && mapping->shared && !module_at(snapshot, address);
}

struct thread *snapshot_thread(const struct snapshot *snapshot, pid_t inner_tid)
{
	for (size_t i = 0; i < snapshot->thread_count; i++)
		if (snapshot->threads[i].inner_tid == inner_tid)
			return &snapshot->threads[i];
	return NULL;
}
