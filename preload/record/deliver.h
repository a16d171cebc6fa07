/* Takes one message to the runner, or else to the log and, through the helper, to the reader. */
#pragma once

#include "common/protocol.h"
#include "preload/base/buffer.h"
#include "preload/base/task.h"
#include "preload/record/finding.h"

#include <limits.h>

/* How long the runner or the helper may take. */
#define DELIVERY_LIMIT (60 * SECOND)

enum parcel_content {
	PARCEL_FINDING,
	PARCEL_NOTICE,
	PARCEL_RECORDS,
	PARCEL_SHOWN_RECORDS,
	PARCEL_GREETING
};

/* A message and all the memory that sending it needs, since the thread's stack may be tiny. */
struct parcel {
	struct parcel *next;
	enum parcel_content content;
	struct finding finding;
	const char *topic;
	char notice[512];
	struct buffer records, text;
	enum verdict verdict;
	char path[PATH_MAX], argument[PATH_MAX + 32];
	_Alignas(16) char task_stack[TASK_STACK_SIZE];
	_Alignas(16) char helper_stack[8192];
};

enum verdict deliver(struct parcel *parcel);
