/* Plays a scenario of subjects.c under a bare preload, with exactly these options. */
#pragma once

#include "tests/support/process.h"

#define SUBJECTS BUILD_DIR "/tests/scenarios/subjects"

static inline struct process subject_start(const char *name, const char *options)
{
	return process_start(
		(struct launch){.argv = WORDS(SUBJECTS, name),
				.env = WORDS("LD_PRELOAD=" LOCKLOOP_LIBRARY,
					     text_of("LOCKLOOP_OPTIONS=%s", options))});
}

static inline struct outcome subject_run(const char *name, const char *options)
{
	return process_finish(subject_start(name, options));
}
