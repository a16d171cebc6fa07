/* core/rmlock.c: exclusion and no lost wake-up, with a reader whose stores wait in a buffer, as
 * on x86, until they drain or a barrier flushes them. Readers do not affect one another, so there
 * is one. It uses one slot for two locks in turn, and each of two writers picks either lock.
 *
 * variant FENCES
 * fault FAULT_NO_MEMBARRIER: assertion violated
 * fault FENCES FAULT_NO_READER_FENCE: assertion violated
 * fault FAULT_NO_SECOND_BARRIER: assertion violated
 * fault FAULT_NO_CLAIM: assertion violated
 * fault FAULT_TURNSTILE_IGNORED: invalid end state
 * fault FAULT_SLOT_AFTER_PI_LOCK: assertion violated */
#define ROUNDS 3

/* Locks are 1 and 2. */
bool writer[3], pi_lock[3];
byte slot;
bool claimed;
mtype = { FREE, READERS, WRITERS };
mtype turnstile = FREE;
byte blocked; /* writers in the turnstile's kernel queue */
chan buffer = [2] of { byte };

/* For the assertions only. */
byte reading, own_slot;
byte writing[3];
bool vacating;

inline flush()
{
	atomic {
		do
		:: buffer ? slot
		:: empty(buffer) -> break
		od
	}
}

inline light_barrier()
{
#if defined FENCES && !defined FAULT_NO_READER_FENCE
	flush()
#else
	skip
#endif
}

/* A writer's own stores are fenced, so they are not buffered here. */
inline heavy_barrier()
{
#if defined FENCES || defined FAULT_NO_MEMBARRIER
	skip
#else
	flush()
#endif
}

inline take_pi_lock()
{
	atomic { !pi_lock[rm] -> pi_lock[rm] = true }
}

inline fill_slot()
{
	atomic { buffer ! rm; own_slot = rm }
}

inline vacate()
{
	atomic { buffer ! 0; own_slot = 0; reading = 0; vacating = true }
	light_barrier();
#ifdef FAULT_TURNSTILE_IGNORED
	skip
#else
	atomic {
		if
		:: turnstile != FREE -> skip
		:: else -> vacating = false
		fi
	}
	if
	:: vacating -> atomic { flush(); turnstile = (blocked -> WRITERS : FREE); vacating = false }
	:: else
	fi
#endif
}

active proctype memory()
{
end:	do
	:: buffer ? slot
	od
}

active proctype reader()
{
	byte round, rm;
	for (round : 1 .. ROUNDS) {
		select (rm : 1 .. 2);
		fill_slot();
		light_barrier();
		if
		:: writer[rm] ->
			vacate();
			take_pi_lock();
#ifdef FAULT_SLOT_AFTER_PI_LOCK
			pi_lock[rm] = false;
			fill_slot()
#else
			fill_slot();
			atomic { flush(); pi_lock[rm] = false }
#endif
		:: else
		fi;
		atomic { reading = rm; assert(!writing[rm]) }
		vacate()
	}
}

inline sleep_on_reader()
{
#ifndef FAULT_NO_CLAIM
	atomic { !claimed -> claimed = true }
#endif
	turnstile = READERS;
#ifndef FAULT_NO_SECOND_BARRIER
	heavy_barrier();
#endif
	if
	:: slot == rm ->
		if
		:: atomic {
			/* Only ever wait for a hold of this lock, or for a release under way. */
			assert(turnstile != READERS || own_slot == rm || vacating);
			blocked++
		   }
		   atomic { turnstile != READERS -> blocked-- }
		:: skip /* the time for a tick has come */
		fi
	:: else
	fi;
	turnstile = FREE;
	claimed = false
}

active [2] proctype writers()
{
	byte rm;
	select (rm : 1 .. 2);
	take_pi_lock();
	writer[rm] = true;
	heavy_barrier();
	do
	:: slot == rm -> sleep_on_reader()
	:: else -> break
	od;
	atomic { writing[rm]++; assert(writing[rm] == 1 && reading != rm) }
	writing[rm]--;
	writer[rm] = false;
	pi_lock[rm] = false
}
