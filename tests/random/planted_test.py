#!/usr/bin/env -S python3 -B
"""Random programs, correct or with one planted bug: exactly that bug must be reported."""

import random
import sys

import bugs
import driver
from correct import Author
from program import Failure


def compose(seed):
    """Even seeds are correct. Odd seeds go through the bugs in turn."""
    chance = random.Random(seed)
    author = Author(seed, chance)
    author.add_episodes(chance.randint(10, 100))
    if seed % 2 == 0:
        author.add_episodes(chance.randint(0, 60))
        return author.program, "correct", bugs.Verdict(0, [])
    plant = bugs.BUGS[seed // 2 % len(bugs.BUGS)]
    verdict = plant(author)
    if plant is not bugs.exit_while_locked:
        author.add_episodes(chance.randint(0, 60))
    return author.program, plant.__name__.replace("_", " "), verdict


def check(seed, build):
    program, sort, expected = compose(seed)
    status, findings = program.run(build)
    required = [finding for finding in findings if finding not in expected.optional]
    if (status, required) != (expected.status, expected.findings):
        raise Failure(f"{sort}: expected {expected}, but got status {status} and {findings}")
    return sort


if __name__ == "__main__":
    sys.exit(driver.main(__doc__, lambda seed: compose(seed)[0], check, 12 * len(bugs.BUGS)))
