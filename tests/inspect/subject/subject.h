/* The program that the tests inspect. `subject NAME...` starts each scene, prints "ready", and
 * sleeps; a scene that must have the process to itself never returns. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define FRAME __attribute__((noinline))
#define MUST(claim) ((claim) ? (void)0 : (fprintf(stderr, "failed: %s\n", #claim), _exit(3)))

#define SCENE(name)                                               \
	static FRAME void scene_##name(void);                     \
	__attribute__((constructor)) static void add_##name(void) \
	{                                                         \
		add_scene(#name, scene_##name);                   \
	}                                                         \
	static void scene_##name(void)

void add_scene(const char *name, void (*play)(void));
pthread_t start(void (*routine)(void *), void *argument);
void say(const char *line);
_Noreturn void rest(void);
/* Returns once `count` threads have come with this counter, using no lock. */
void meet(int *counter, int count);
void make_mutex(pthread_mutex_t *mutex, int type, int protocol, int robustness, int sharing);
/* True in the child. The parent prints "child PID". */
bool fork_for_inspection(void);
void *shared_page(void);
struct timespec in_an_hour(void);

/* Starts a thread that calls take(lock) and rests, and waits until it has the lock. */
void hold(void (*take)(void *), void *lock);
/* Starts two threads that each take one lock, and then want the other. */
void cross(void (*take)(void *), void *one, void (*want)(void *), void *other);
void take_mutex(void *mutex);
