"""Bugs to plant among correct episodes. Each is on new locks, and returns what must be reported."""

from typing import NamedTuple

from program import DOOMED_STATUS, MUTEXES, RWLOCKS, Finding, nest

SLEEPING = MUTEXES + RWLOCKS
BUGS = []


class Verdict(NamedTuple):
    status: int
    findings: list
    optional: tuple = ()


def bug(function):
    BUGS.append(function)
    return function


def one(kind, severity, locks, status=0):
    return Verdict(status, [Finding(kind, severity, frozenset(locks))])


def amid_locks(author, steps):
    author.program.add(author.any_thread(), nest(author.in_rank(0, 3), steps))


def ring(author, locks):
    """For each lock, how one thread holds it and how it then asks for the next, and must wait."""
    holds = [author.take(lock) for lock in locks]
    pairs = []
    for held, (verb, lock) in zip(holds, holds[1:] + holds[:1]):
        pairs.append([held, author.take(lock) if verb == "lock" else ("lock", lock)])
    return pairs


def in_turn(author, nests):
    author.program.add_in_turn([(author.any_thread(), nest(takes)) for takes in nests])


@bug
def inversion(author):
    locks = author.new_locks(author.chance.randint(2, 6), SLEEPING + ("spin",))
    nests = ring(author, locks)
    nests[0] = author.in_rank(0, 3) + nests[0]
    author.chance.shuffle(nests)
    in_turn(author, nests)
    return one("order-inversion", "warning", locks)


@bug
def inversion_of_reads(author):
    locks = author.new_locks(author.chance.randint(2, 4), ["writers-first"])
    in_turn(author, [[("read", lock) for _, lock in pair] for pair in ring(author, locks)])
    return one("order-inversion", "warning", locks)


@bug
def inversion_with_time_out(author):
    locks = author.new_locks(author.chance.randint(2, 4), SLEEPING)
    nests = ring(author, locks)
    timed = author.chance.choice(nests)
    timed[1] = ("timed-" + timed[1][0], timed[1][1])
    in_turn(author, nests)
    return one("order-inversion", "note", locks)


@bug
def inversion_beside_time_out(author):
    """One acquisition closes a harmless cycle and a real one. The note may be left out."""
    a, b, c = author.new_locks(3, MUTEXES)
    last = [("lock", lock) for lock in (*author.chance.sample([b, c], 2), a)]
    in_turn(author, [[("lock", a), ("timed-lock", c)], [("lock", a), ("lock", b)], last])
    return one("order-inversion", "warning", [a, b])._replace(
        optional=(Finding("order-inversion", "note", frozenset([a, c])),))


@bug
def forgotten_gate(author):
    gate, locks = author.new_lock(SLEEPING), author.new_locks(2, SLEEPING)
    nests = ring(author, locks)
    in_turn(author, [[("lock", gate), *pair] for pair in nests] + [author.chance.choice(nests)])
    return one("order-inversion", "warning", locks)


@bug
def gate_only_read(author):
    gate, locks = author.new_lock(RWLOCKS), author.new_locks(2, SLEEPING)
    in_turn(author, [[("read", gate), *pair] for pair in ring(author, locks)])
    return one("order-inversion", "warning", locks)


@bug
def cond_wait_on_outer_mutex(author):
    outer, inner = author.new_lock(MUTEXES), author.new_lock(SLEEPING)
    steps = nest([("lock", outer), ("lock", inner)], [("doze", outer)])
    author.program.add(author.any_thread(), steps)
    return one("order-inversion", "warning", [outer, inner])


@bug
def deadlock(author):
    program = author.program
    threads = author.some(range(len(program.threads)), 2, 6)
    kinds = ["spin"] if author.chance.random() < 0.1 else SLEEPING
    locks = author.new_locks(len(threads), kinds)
    taken = {lock: program.new_flag() for lock in locks}
    for thread, (held, wanted) in zip(threads, ring(author, locks)):
        program.add(thread, [held, ("set", taken[held[1]]), ("until", taken[wanted[1]]), wanted])
    return one("deadlock", "error", locks, DOOMED_STATUS)


@bug
def relock(author):
    lock = author.new_lock(["normal", "adaptive", "robust", "inherit", "spin"])
    amid_locks(author, [("lock", lock), ("wrong-lock", lock)])
    return one("recursive-lock", "error", [lock], DOOMED_STATUS)


@bug
def upgrade(author):
    lock = author.new_lock(RWLOCKS)
    amid_locks(author, [("read", lock), ("wrong-lock", lock)])
    return one("recursive-lock", "error", [lock], DOOMED_STATUS)


@bug
def refused_relock(author):
    lock = author.new_lock(("errorcheck",) + RWLOCKS)
    amid_locks(author, nest([("lock", lock)], [("wrong-lock", lock)]))
    return one("recursive-lock", "error", [lock])


@bug
def second_read(author):
    lock = author.new_lock(["writers-first"])
    amid_locks(author, nest([("read", lock), ("read", lock)]))
    return one("recursive-lock", "warning", [lock])


@bug
def double_unlock(author):
    lock = author.new_lock(SLEEPING + ("spin",))
    amid_locks(author, nest([author.take(lock)]) + [("wrong-unlock", lock)])
    return one("bad-unlock", "error", [lock])


@bug
def unlock_by_another_thread(author):
    works = author.chance.random() < 0.5
    lock = author.new_lock(["normal"] if works else ["errorcheck", "recursive", "robust"])
    holder, other = author.some(range(len(author.program.threads)), 2, 2)
    author.program.add_in_turn([(holder, [("lock", lock)]), (other, [("wrong-unlock", lock)]),
                                (holder, [] if works else [("unlock", lock)])])
    return one("bad-unlock", "note" if works else "error", [lock])


@bug
def exit_while_locked(author):
    lock = author.new_lock(SLEEPING)
    author.add_episodes(author.chance.randint(0, 40))
    author.program.add(author.any_thread(), [author.take(lock)])
    robust = author.program.kinds[lock] == "robust"
    return one("exit-while-locked", "note" if robust else "warning", [lock])


@bug
def destroy_while_held(author):
    lock = author.new_lock(["normal", "adaptive", "errorcheck", "recursive"])
    amid_locks(author, nest([("lock", lock)], [("wrong-destroy", lock)]))
    return one("bad-destroy", "error", [lock])


@bug
def use_after_destroy(author):
    lock = author.new_lock(MUTEXES)
    amid_locks(author, [("destroy", lock), ("wrong-lock", lock), ("wrong-unlock", lock)])
    return one("use-after-destroy", "error", [lock])


@bug
def cond_wait_without_mutex(author):
    lock = author.new_lock(["errorcheck", "recursive", "robust"])
    amid_locks(author, [("wrong-doze", lock)])
    return one("cond-misuse", "error", [lock])


@bug
def sleep_under_spin_lock(author):
    lock = author.new_lock(["spin"])
    amid_locks(author, nest([("lock", lock)], [("sleep", 100)]))
    return one("sleep-while-locked", "warning", [lock])
