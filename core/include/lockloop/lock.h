/* The locks of Plan 9 and Inferno: see lock(3lockloop) and the pages that it lists.
 *
 * Every type is ready when zeroed, needs no destructor, and works in memory that processes share.
 * Members are private, except Rendez.l and Ref.ref. */
#ifndef LOCKLOOP_LOCK_H
#define LOCKLOOP_LOCK_H

#include <lockloop/export.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct lockloop_queue {
	uint32_t next, serving, sleepers;
};

typedef struct Lock {
	uint32_t key, pid;
	uintptr_t pc;
	uint64_t mark;
} Lock;

typedef struct QLock {
	uint32_t key;
	struct lockloop_queue queue;
	uint16_t credit, stride;
	uint32_t clocked;
	int64_t since;
	uint64_t mark;
} QLock;

typedef struct RWLock {
	uint32_t key;
	struct lockloop_queue queue;
	uint64_t mark;
} RWLock;

typedef struct Rendez {
	QLock *l;
	uint32_t next, woken, resumed, pulse, sleepers;
} Rendez;

typedef struct Ref {
	long ref;
} Ref;

void lock(Lock *l) LOCKLOOP_NAME(lock);
int canlock(Lock *l) LOCKLOOP_NAME(canlock);
void unlock(Lock *l) LOCKLOOP_NAME(unlock);
void ilock(Lock *l) LOCKLOOP_NAME(ilock);
void iunlock(Lock *l) LOCKLOOP_NAME(iunlock);
/* Turns the real-time boost of Lock holders on or off. -1 and errno if it is not allowed. */
int lockloop_prilock(int on) LOCKLOOP_NAME(prilock);

void qlock(QLock *l) LOCKLOOP_NAME(qlock);
int canqlock(QLock *l) LOCKLOOP_NAME(canqlock);
void qunlock(QLock *l) LOCKLOOP_NAME(qunlock);

void rlock(RWLock *l) LOCKLOOP_NAME(rlock);
int canrlock(RWLock *l) LOCKLOOP_NAME(canrlock);
void runlock(RWLock *l) LOCKLOOP_NAME(runlock);
void wlock(RWLock *l) LOCKLOOP_NAME(wlock);
int canwlock(RWLock *l) LOCKLOOP_NAME(canwlock);
void wunlock(RWLock *l) LOCKLOOP_NAME(wunlock);

void rsleep(Rendez *r) LOCKLOOP_NAME(rsleep);
int rwakeup(Rendez *r) LOCKLOOP_NAME(rwakeup);
int rwakeupall(Rendez *r) LOCKLOOP_NAME(rwakeupall);

void incref(Ref *r) LOCKLOOP_NAME(incref);
long decref(Ref *r) LOCKLOOP_NAME(decref);

int semacquire(long *addr, int block) LOCKLOOP_NAME(semacquire);
int tsemacquire(long *addr, unsigned long ms) LOCKLOOP_NAME(tsemacquire);
long semrelease(long *addr, long count) LOCKLOOP_NAME(semrelease);

/* The size of the longest error string, with its terminator. */
#define ERRMAX 128

/* Exchanges the thread's error string with the one in buf. */
int errstr(char *buf, unsigned int size) LOCKLOOP_NAME(errstr);
/* Copies the thread's error string to buf. */
void rerrstr(char *buf, unsigned int size) LOCKLOOP_NAME(rerrstr);

#ifdef __cplusplus
}
#endif

#endif
