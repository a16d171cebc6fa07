/* The watched forms of creating and joining a thread, for the pthread and C11 wrappers. A new
 * thread starts in a function of ours, which notes who made it and where. */
#pragma once

#include "preload/stack/unwind.h"

#include <pthread.h>

/* What a new thread is to run. */
struct thread_start {
	void *(*routine)(void *);
	int (*c11_routine)(void *);
	void *argument;
	size_t stack_size; /* 0 for the default */
	stack_id stack;
	int32_t creator;
};

/* A copy for the new thread to take over; NULL if it is to start unwatched. */
struct thread_start *thread_start_new(struct thread_start start, struct caller caller);
/* If the thread could not be made. */
void thread_start_free(struct thread_start *start);
void *thread_start_run(void *start);

int thread_join(pthread_t thread, void **result, struct caller caller);
