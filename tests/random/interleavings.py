"""Whether a small program can deadlock, by trying every interleaving. It knows nothing of cycles.

A program is a set of nests. A nest makes two or more acquisitions and then releases them. No
release can block, so they are one move with the last acquisition. The model of lockloop(7) maps to
this search as follows.

- Any acquisition seen may run in any number of threads: a new thread may begin any nest at any
  time. As many run at once as there are locks, which is enough, since a smallest deadlock has one
  holder for each lock that is waited for.
- A read waits for a read where writers go first, even if no writer was seen: a writer from outside,
  who holds nothing else, may queue at such a lock at any time. It stands for the program's own
  queued writers too.
- A try that fails, or a wait that times out, gives the nest up. So neither is ever stuck.
- Gates need no rule: they are locks.

The model judges an acquisition by the locks held at it, not by those taken and released on the way
there. That is why nests release nothing before their last acquisition.

A deadlock is a state with threads in it from which none of them can move.
"""

from typing import NamedTuple


class Thread(NamedTuple):
    nest: int
    held: int  # how many of the nest's acquisitions it holds


class State(NamedTuple):
    threads: tuple  # sorted, since threads have no identity
    queued: frozenset  # the locks at which a writer from outside waits


class Machine:
    """With `patient`, timed waits never time out."""

    def __init__(self, kinds, nests, patient=False):
        self.kinds, self.nests = kinds, nests
        self.may_give_up = ("try-",) if patient else ("try-", "timed-")

    def holders(self, state):
        """For each lock, the (position in state.threads, writes) of each hold on it."""
        holders = [[] for _ in self.kinds]
        for position, thread in enumerate(state.threads):
            for verb, lock in self.nests[thread.nest][:thread.held]:
                holders[lock].append((position, verb.endswith("lock")))
        return holders

    def admits(self, state, holders, position, verb, lock):
        if verb.endswith("read"):
            return lock not in state.queued and not any(writes for _, writes in holders[lock])
        if self.kinds[lock] == "recursive":
            return all(holder == position for holder, _ in holders[lock])
        return not holders[lock]

    def futures(self, state, holders, position):
        """What this thread can become: a tuple of one thread, or none if it ends."""
        nest, held = state.threads[position]
        verb, lock = self.nests[nest][held]
        if self.admits(state, holders, position, verb, lock):
            return [(Thread(nest, held + 1),) if held + 1 < len(self.nests[nest]) else ()]
        return [()] if verb.startswith(self.may_give_up) else []

    def moves(self, state, holders):
        for position in range(len(state.threads)):
            others = state.threads[:position] + state.threads[position + 1:]
            for future in self.futures(state, holders, position):
                yield State(tuple(sorted(others + future)), state.queued)
        for lock in state.queued:
            if not holders[lock]:
                yield State(state.threads, state.queued - {lock})

    def arrivals(self, state, holders):
        if len(state.threads) < len(self.kinds):
            for number, nest in enumerate(self.nests):
                if self.admits(state, holders, None, *nest[0]):
                    threads = state.threads + (Thread(number, 1),)
                    yield State(tuple(sorted(threads)), state.queued)
        for lock, kind in enumerate(self.kinds):
            if kind == "writers-first" and holders[lock]:
                yield State(state.threads, state.queued | {lock})

    def can_deadlock(self):
        pending = [State((), frozenset())]
        seen = set(pending)
        for state in pending:
            holders = self.holders(state)
            moves = list(self.moves(state, holders))
            if state.threads and not moves:
                return True
            for successor in (*moves, *self.arrivals(state, holders)):
                if successor not in seen:
                    seen.add(successor)
                    pending.append(successor)
        return False
