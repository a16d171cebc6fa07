#!/usr/bin/env -S python3 -B
"""Small random programs: the library's verdict must be that of a search of all interleavings."""

import graphlib
import random
import sys

import driver
from interleavings import Machine
from program import RWLOCKS, Failure, Program, nest

KINDS = ("normal", "normal", "recursive", "spin") + RWLOCKS * 2
THREADS = 3
DEADLOCKS, DELAYS = "can deadlock", "could deadlock but for a time-out"


def random_take(chance, kinds, lock):
    mode = chance.choices(["", "try-", "timed-"], [12, 2, kinds[lock] != "spin"])[0]
    reads = kinds[lock] in RWLOCKS and chance.random() < 0.6
    return mode + ("read" if reads else "lock"), lock


def random_nest(chance, kinds, on_ring):
    """Neighbours on a ring make long cycles, which chance alone seldom does."""
    locks = chance.sample(range(len(kinds)), min(len(kinds), chance.choice([2, 2, 3, 3, 4])))
    if on_ring:
        first = chance.randrange(1, len(kinds))
        locks = [0] * (chance.random() < 0.4) + [first, first % (len(kinds) - 1) + 1]
    takes = [random_take(chance, kinds, lock) for lock in locks]
    verb, lock = chance.choice(takes)
    if chance.random() < 0.1 and (verb.endswith("read") or kinds[lock] == "recursive"):
        takes.append((chance.choice(["", "", "try-", "timed-"]) + verb[-4:], lock))
    return takes


def compose(seed):
    """Gathers nests that are safe together, and for odd seeds adds one that was not. So programs
    lie near the line between the verdicts."""
    chance = random.Random(seed)
    kinds = chance.choices(KINDS, k=chance.randint(3, 5))
    on_ring = chance.random() < 0.4
    nests, refused = [], []
    for _ in range(chance.randint(4, 9)):
        takes = random_nest(chance, kinds, on_ring)
        if len(nests) < 6 and takes not in nests:
            (refused if Machine(kinds, nests + [takes]).can_deadlock() else nests).append(takes)
    nests += refused[-1:] * (seed % 2)
    chance.shuffle(nests)
    program = Program(seed, THREADS)
    program.kinds = kinds
    # One at a time, so that the library has to predict.
    program.add_in_turn([(chance.randrange(THREADS), nest(takes)) for takes in nests])
    return program, nests


def has_opposite_orders(nests):
    sorter = graphlib.TopologicalSorter()
    for takes in nests:
        locks = list(dict.fromkeys(lock for _, lock in takes))
        for earlier, later in zip(locks, locks[1:]):
            sorter.add(later, earlier)
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return True
    return False


def searched_verdict(kinds, nests):
    if Machine(kinds, nests).can_deadlock():
        return DEADLOCKS
    return DELAYS if Machine(kinds, nests, patient=True).can_deadlock() else None


def check(seed, build):
    program, nests = compose(seed)
    expected = searched_verdict(program.kinds, nests)
    status, findings = program.run(build)
    severities = {finding.severity for finding in findings}
    seen = DEADLOCKS if "warning" in severities else DELAYS if findings else None
    stray = {finding.kind for finding in findings} - {"order-inversion", "recursive-lock"}
    if seen != expected or status != 0 or stray or "error" in severities:
        raise Failure(f"{program.kinds} {nests} {expected or 'cannot deadlock'}, "
                      f"but got status {status} and {findings}")
    return expected or "cannot deadlock, " + (
        "despite opposite orders" if has_opposite_orders(nests) else "with one order")


if __name__ == "__main__":
    sys.exit(driver.main(__doc__, lambda seed: compose(seed)[0], check, 150))
