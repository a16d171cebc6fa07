/* core/rwlock.c: exclusion, no lost wake-up, and no starvation, in this form: a thread that
 * arrives after another has joined the queue does not get the lock before it.
 *
 * fault FAULT_READERS_BARGE: assertion violated
 * fault FAULT_WRITER_IGNORES_READERS: assertion violated
 * fault FAULT_LAST_READER_SILENT: invalid end state
 * fault FAULT_NO_CHAIN: invalid end state
 * fault FAULT_UNCOUNTED_SLEEPER: invalid end state */
#define THREADS 3
/* One thread goes twice; more adds only time. */
#define ROUNDS (_pid == 0 -> 2 : 1)

#define COUNT 7
#define WAKE_HEAD 8
#define WRITER 16

byte key;
byte readers, writers, served; /* for the assertions only */

#include "queue.pml"

#ifdef FAULT_WRITER_IGNORES_READERS
#define ADMITS(key) (writer -> !(key & WRITER) : key < COUNT)
#else
#define ADMITS(key) (writer -> key == 0 : key < COUNT)
#endif

inline take()
{
	atomic {
		seen = key;
		won = ADMITS(key);
		if
		:: won && writer -> key = WRITER; writers++
		:: won && !writer -> key++; readers++
		:: else
		fi;
		assert(writers == 0 || (writers == 1 && readers == 0));
		assert(!won || served >= ahead)
	}
}

inline wait()
{
	queue_enter();
	do
	:: take();
		if
		:: won -> break
		:: else
		fi;
		atomic { won = (key == seen); key = (won -> key | WAKE_HEAD : key) }
		if
		:: won -> futex_wait(key, (seen | WAKE_HEAD), ON_KEY)
		:: else
		fi
	od;
	atomic { assert(ticket == served); served++ }
	serving++;
#ifndef FAULT_NO_CHAIN
	if
	:: sleepers -> futex_wake(BIT(ticket + 1))
	:: else
	fi
#endif
}

inline release()
{
	atomic {
		if
		:: writer -> writers--
		:: else -> readers--
		fi;
		seen = key;
		key = (writer || (key & COUNT) == 1 -> 0 : key - 1);
		won = (key == 0);
#ifdef FAULT_LAST_READER_SILENT
		won = writer
#endif
	}
	if
	:: won && (seen & WAKE_HEAD) -> futex_wake(ON_KEY)
	:: else
	fi
}

active [THREADS] proctype thread()
{
	byte round, ticket, seen, i, ahead;
	bool writer, won;
	for (round : 1 .. ROUNDS) {
		atomic {
			if
			:: writer = true
			:: writer = false
			fi;
			ahead = next
		}
		queue_length();
#ifdef FAULT_READERS_BARGE
		seen = seen && writer;
#endif
		if
		:: seen -> won = false
		:: else -> take()
		fi;
		if
		:: !won -> wait()
		:: else
		fi;
		atomic { seen = 0; ticket = 0; ahead = 0 }
		release()
	}
}
