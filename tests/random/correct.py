"""Episodes of concurrent lock use that are correct by construction.

Episodes are added in one global sequence and none waits for a later one. Within an era, a thread
waits for a ranked lock only if it ranks above all that it holds.
"""

from program import MUTEXES, RWLOCKS, Program, nest


class Author:
    def __init__(self, seed, chance):
        self.chance = chance
        self.program = Program(seed, chance.randint(2, 6))
        self.ranked = self.new_locks(chance.randint(3, 10), MUTEXES + RWLOCKS * 2)
        self.spins = self.new_locks(2, ["spin"])
        self.gate = self.new_lock(MUTEXES + RWLOCKS)
        self.gated = self.new_locks(4, MUTEXES + RWLOCKS)
        self.tables = self.new_locks(3, ["readers-first"])
        self.mailboxes = self.new_locks(2, MUTEXES)
        self.private = [self.new_locks(2, MUTEXES + RWLOCKS) for _ in self.program.threads]

    def new_lock(self, kinds):
        return self.program.new_lock(self.chance.choice(kinds))

    def new_locks(self, count, kinds):
        return [self.new_lock(kinds) for _ in range(count)]

    def any_thread(self):
        return self.chance.randrange(len(self.program.threads))

    def some(self, locks, least, most):
        return self.chance.sample(locks, self.chance.randint(least, min(most, len(locks))))

    def take(self, lock, manners=("",)):
        reads = self.program.kinds[lock] in RWLOCKS and self.chance.random() < 0.6
        return self.chance.choice(manners) + ("read" if reads else "lock"), lock

    def in_rank(self, least, most):
        locks = sorted(self.some(self.ranked, least, most), key=self.ranked.index)
        return [self.take(lock, ("", "", "", "try-", "timed-")) for lock in locks]

    def renewal(self, lock):
        return self.chance.choice([[("destroy", lock), ("init", lock)], [("overwrite", lock)],
                                   [("destroy", lock), ("overwrite", lock)]])

    def ordered(self):
        takes = self.in_rank(1, 6)
        spins = [("lock", lock) for lock in sorted(self.some(self.spins, 0, 2))]
        releases = [("unlock", lock) for _, lock in takes]
        self.chance.shuffle(releases)
        return takes + nest(spins) + releases

    def hand_over_hand(self):
        takes = self.in_rank(2, 8)
        steps = takes[:1]
        for (_, behind), ahead in zip(takes, takes[1:]):
            steps += [ahead, ("unlock", behind)]
        return steps + [("unlock", takes[-1][1])]

    def tried_against_rank(self):
        takes = self.in_rank(1, 3)
        held = {lock for _, lock in takes}
        free = [lock for lock in self.ranked + self.spins if lock not in held]
        return nest(takes + [self.take(lock, ("try-",)) for lock in self.some(free, 1, 3)])

    def reentered(self):
        takes = self.in_rank(2, 5)
        reentrant = {("lock", "recursive"), ("read", "readers-first")}
        again = [(verb, lock) for verb, lock in takes
                 if (verb, self.program.kinds[lock]) in reentrant]
        return nest(takes, nest(again[::-1]))

    def any_order_under_gate(self):
        inner = [self.take(lock) for lock in self.some(self.gated, 2, 4)]
        return nest(self.in_rank(0, 2) + [("lock", self.gate)] + inner)

    def reads_in_any_order(self):
        if self.chance.random() < 0.3:
            return nest([("lock", self.chance.choice(self.tables))])
        return nest([("read", lock) for lock in self.some(self.tables, 2, 3)])

    def reborn_in_other_order(self, thread):
        pair = self.private[thread]
        steps = nest([("lock", lock) for lock in pair]) + self.renewal(self.chance.choice(pair))
        pair.reverse()
        return steps + nest([("lock", lock) for lock in pair])

    def dozing(self):
        mailbox = self.chance.choice(self.mailboxes)
        return nest(self.in_rank(0, 2) + [("lock", mailbox)], [("doze", mailbox)])

    def add_hand_over(self):
        """A mailbox has one taker, so that no thread takes a token meant for another."""
        taker = self.chance.randrange(len(self.mailboxes))
        mailbox = self.mailboxes[taker]
        giving = nest(self.in_rank(0, 2) + [("lock", mailbox)], [("give", mailbox)])
        self.program.add(self.any_thread(), giving)
        self.program.add(taker, nest([("lock", mailbox)], [("take", mailbox)]))

    def add_new_era(self):
        """Between two meetings, the ranked locks are made anew, and get new ranks."""
        renewer = self.any_thread()
        renewals = [step for lock in self.ranked for step in self.renewal(lock)]
        for thread in range(len(self.program.threads)):
            self.program.add(thread, [("meet", 0), *renewals * (thread == renewer), ("meet", 0)])
        self.chance.shuffle(self.ranked)

    def add_episodes(self, count):
        plain = [self.ordered, self.ordered, self.hand_over_hand, self.tried_against_rank,
                 self.reentered, self.any_order_under_gate, self.reads_in_any_order, self.dozing]
        for _ in range(count):
            thread, dice = self.any_thread(), self.chance.random()
            if dice < 0.02:
                self.add_new_era()
            elif dice < 0.1:
                self.add_hand_over()
            elif dice < 0.16:
                self.program.add(thread, self.reborn_in_other_order(thread))
            else:
                self.program.add(thread, self.chance.choice(plain)())
