/* core/queue.c and the futexes under it. The including model defines THREADS and `key`.
 *
 * A futex wait may return at once for no reason. It never returns later without a wake, so that a
 * lost wake-up shows as an invalid end state. Two futex bits stand for the 32. */
#define BIT(ticket) ((ticket) % 2 + 1)
#define ON_KEY 3

byte next, serving, sleepers;
byte asleep[THREADS];

inline futex_wait(word, expected, channel)
{
	atomic {
		if
		:: word == expected -> asleep[_pid] = channel
		:: skip
		fi
	}
	asleep[_pid] == 0
}

inline futex_wake(channel)
{
	d_step {
		for (i : 0 .. THREADS - 1) {
			if
			:: asleep[i] == channel -> asleep[i] = 0
			:: else
			fi
		}
		i = 0
	}
}

/* Sets `seen` to whether anyone waits. The two words are read one after the other. */
inline queue_length()
{
	seen = serving;
	seen = (next != seen)
}

inline queue_enter()
{
	atomic { ticket = next; next++ }
	if
	:: serving != ticket ->
#ifndef FAULT_UNCOUNTED_SLEEPER
		sleepers++;
#endif
		do
		:: seen = serving;
			if
			:: seen == ticket -> break
			:: else -> futex_wait(serving, seen, BIT(ticket))
			fi
		od
#ifndef FAULT_UNCOUNTED_SLEEPER
		; sleepers--
#endif
	:: else
	fi
}
