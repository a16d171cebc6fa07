/* One thing that a thread has to say, with all the memory that sending it needs, since the thread's
 * stack may be tiny. */
#pragma once

#include "common/protocol.h"
#include "preload/base/buffer.h"
#include "preload/base/task.h"
#include "preload/record/finding.h"

#include <limits.h>

/* How long the runner or the helper may take. */
#define DELIVERY_LIMIT (60 * SECOND)

enum message_content {
	MESSAGE_FINDING,
	MESSAGE_NOTICE,
	MESSAGE_RECORDS,       /* ready-made, and for the log alone */
	MESSAGE_SHOWN_RECORDS, /* the same, but they have a text form too */
	MESSAGE_GREETING,      /* see RUNNER_GREETING */
	MESSAGE_FAREWELL,      /* see HELPER_FAREWELL */
};

struct message {
	struct message *next;
	enum message_content content;
	struct finding finding;
	bool explains_hang; /* the finding is of threads that can never go on */
	bool helper_may_stay;
	const char *topic;
	char notice[512];
	struct buffer records, text;
	enum verdict verdict;
	char path[PATH_MAX], scratch[PATH_MAX + 32];
	_Alignas(16) char task_stack[TASK_STACK_SIZE];
	_Alignas(16) char helper_stack[8192];
};
