/* core/qlock.c: exclusion, service in ticket order, and no lost wake-up. Time is left out: any
 * overtake may be allowed or refused.
 *
 * fault FAULT_NO_WAKE_HEAD: invalid end state
 * fault FAULT_NO_WAKE_NEXT: invalid end state
 * fault FAULT_UNCOUNTED_SLEEPER: invalid end state
 * fault FAULT_SPLIT_TAKE: assertion violated
 * fault FAULT_JUMP_QUEUE: assertion violated */
#define THREADS 3
#define ROUNDS 2

#define HELD 1
#define WAKE_HEAD 2
#define WAKE_NEXT 4

byte key;
byte inside, served; /* for the assertions only */

#include "queue.pml"

inline take()
{
#ifdef FAULT_SPLIT_TAKE
	won = (key == 0); key = (won -> HELD : key)
#else
	atomic { won = (key == 0); key = (won -> HELD : key) }
#endif
}

inline ask_for_wake(flag)
{
	atomic { key = (key -> key | flag : 0); seen = key }
}

inline wait()
{
#ifdef FAULT_JUMP_QUEUE
	atomic { ticket = next; next++ }
#else
	queue_enter();
#endif
	do
	:: take();
		if
		:: won -> break
		:: else
		fi;
#ifdef FAULT_NO_WAKE_HEAD
		seen = key;
#else
		ask_for_wake(WAKE_HEAD);
#endif
		if
		:: seen -> futex_wait(key, seen, ON_KEY)
		:: else
		fi
	od;
	atomic { assert(ticket == served); served++; ticket = 0 }
	serving++;
#ifndef FAULT_NO_WAKE_NEXT
	if
	:: sleepers -> ask_for_wake(WAKE_NEXT)
	:: else
	fi
#endif
}

inline release()
{
	ticket = serving;
	atomic { seen = key; key = 0 }
	if
	:: seen & WAKE_HEAD -> futex_wake(ON_KEY)
	:: else
	fi;
	if
	:: seen & WAKE_NEXT -> futex_wake(BIT(ticket))
	:: else
	fi
}

active [THREADS] proctype thread()
{
	byte round, ticket, seen, i;
	bool won;
	for (round : 1 .. ROUNDS) {
		queue_length();
		if
		:: take()
		:: seen -> won = false
		fi;
		if
		:: !won -> take() /* after a short hold, before it joins the queue */
		:: skip
		fi;
		if
		:: !won -> wait()
		:: else
		fi;
		atomic { inside++; assert(inside == 1); seen = 0; won = false }
		inside--;
		release();
		atomic { seen = 0; ticket = 0 }
	}
}
