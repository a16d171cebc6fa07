#!/usr/bin/env -S python3 -B
"""The planted inversions of bugs.py, under `lockloop confirm`.

As planted, flags make their orders take turns, so they cannot deadlock, and even seeds must not be
reproduced. Odd seeds give each order a thread of its own that only sleeps until its turn. Most of
those can deadlock, and must be reproduced.
"""

import json
import pathlib
import random
import subprocess
import sys
import tempfile

import bugs
import driver
from correct import Author
from program import DOOMED_STATUS, SECONDS, Failure, Program

CAN_DEADLOCK = (bugs.inversion, bugs.inversion, bugs.forgotten_gate, bugs.gate_only_read,
                bugs.cond_wait_on_outer_mutex)
# A time-out ends the one, and the other needs a writer, which the program does not have.
CANNOT = (bugs.inversion_with_time_out, bugs.inversion_of_reads)
PLANTS = CAN_DEADLOCK + CANNOT
THREADS, TURN = 6, [("sleep", 500)] * 20


def compose(seed, free):
    """The same locks and steps, whether or not the turns are `free`."""
    chance = random.Random(seed)
    author = Author(seed, chance)
    program = author.program
    author.add_episodes(chance.randint(10, 100))
    program.threads += [[] for _ in range(THREADS - len(program.threads))]
    # Threads that were added must take part in every meeting.
    for steps in program.threads:
        steps += [("meet", 0)] * (program.threads[0].count(("meet", 0)) - steps.count(("meet", 0)))
    plant, turns = PLANTS[seed // 2 % len(PLANTS)], []
    # The plant writes into a program that only collects its turns.
    author.program = collector = Program(seed, 1)
    collector.kinds = program.kinds
    collector.add_in_turn = lambda given: turns.extend(steps for _, steps in given)
    plant(author)
    turns = turns or collector.threads * 2
    if free:
        for thread, steps in enumerate(turns):
            program.add(thread, TURN * thread + steps)
    else:
        program.add_in_turn(list(enumerate(turns)))
    return program, plant


def check(seed, build):
    free = seed % 2 == 1
    program, plant = compose(seed, free)
    with tempfile.TemporaryDirectory(prefix="lockloop-random-") as folder:
        log, script = pathlib.Path(folder, "log"), pathlib.Path(folder, "script")
        compose(seed, False)[0].run_logged(build, log)
        script.write_text(program.text())
        with script.open() as steps:
            ended = subprocess.run([build / "lockloop", "confirm", "--format=json", log, "--",
                                    build / "tests/random/interpreter"], stdin=steps,
                                   capture_output=True, text=True, timeout=5 * SECONDS, check=False)
    expected = free and plant in CAN_DEADLOCK
    if ended.returncode not in (0, DOOMED_STATUS) or "interpreter:" in ended.stderr:
        raise Failure(f"status {ended.returncode}: {ended.stderr}")
    outcomes = [each["confirmation"] for each in json.loads(ended.stdout)["findings"]]
    if [outcome["reproduced"] for outcome in outcomes] != [expected]:
        raise Failure(f"{plant.__name__}: expected {expected}, but got {str(outcomes)[:200]}")
    if not expected and "never took" in outcomes[0]["reason"] and plant in CAN_DEADLOCK:
        raise Failure(f"{plant.__name__}: {outcomes[0]['reason']}")
    return (f"can deadlock, reproduced in try {outcomes[0]['tries']}" if expected else
            "cannot deadlock, not reproduced")


if __name__ == "__main__":
    sys.exit(driver.main(__doc__, lambda seed: compose(seed, seed % 2 == 1)[0], check,
                         2 * len(PLANTS)))
