/* Writes the records of lockloop-log(5). */
#pragma once

#include "preload/base/buffer.h"
#include "preload/record/finding.h"

/* Opens a record with the fields that all have; the caller adds its own, and "}\n". */
void record_begin(struct buffer *out, const char *type);
/* Each adds a comma and a field. */
void record_frames(struct buffer *out, const char *field, stack_id stack);
void record_lock(struct buffer *out, const char *field, const struct lock_info *lock);
/* Adds "threads", "locks" and "steps". */
void record_steps(struct buffer *out, const struct finding *finding);

void record_notice(struct buffer *out, const char *topic, const char *text);
/* Leaves out the last steps if the record would not fit otherwise. */
void record_finding(struct buffer *out, struct finding *finding);
