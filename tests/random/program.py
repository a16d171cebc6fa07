"""A lock program in the making, and its run by the interpreter. script.h describes the words."""

import json
import os
import pathlib
import subprocess
import tempfile
from typing import NamedTuple

MUTEXES = ("normal", "adaptive", "errorcheck", "recursive", "robust", "inherit")
RWLOCKS = ("readers-first", "writers-first")
DOOMED_STATUS = 66
SECONDS = 40


class Failure(Exception):
    pass


class Finding(NamedTuple):
    kind: str
    severity: str
    locks: frozenset


class Program:
    def __init__(self, seed, threads):
        self.seed = seed
        self.kinds = []
        self.threads = [[] for _ in range(threads)]
        self.flags = 0

    def new_lock(self, kind):
        self.kinds.append(kind)
        return len(self.kinds) - 1

    def new_flag(self):
        self.flags += 1
        return self.flags - 1

    def add(self, thread, steps):
        self.threads[thread] += steps

    def add_in_turn(self, turns):
        """Each (thread, steps) begins when the one before it has ended."""
        wait = []
        for thread, steps in turns:
            flag = self.new_flag()
            self.add(thread, [*wait, *steps, ("set", flag)])
            wait = [("until", flag)]

    def text(self):
        lines = [("seed", self.seed), *((kind, lock) for lock, kind in enumerate(self.kinds))]
        for number, steps in enumerate(self.threads):
            lines += [("thread", number), *steps]
        return "".join(f"{word} {number}\n" for word, number in lines)

    def run_logged(self, build, log, more_options="orders=0"):
        """Runs under the library, which appends to `log`."""
        log.touch()
        # The long loop_ms keeps a loaded machine from making lock loops.
        options = f"log='{log}':text=/dev/null:on_deadlock=exit:loop_ms={SECONDS * 500}"
        environment = dict(os.environ, LOCKLOOP_OPTIONS=f"{options}:{more_options}",
                           LD_PRELOAD="liblockloop.so", LD_LIBRARY_PATH=str(build / ".libs"))
        try:
            ended = subprocess.run([build / "tests/random/interpreter"], input=self.text(),
                                   env=environment, capture_output=True, text=True,
                                   timeout=SECONDS, check=False)
        except subprocess.TimeoutExpired:
            raise Failure(f"hung, having logged {log.read_text()[:300]!r}") from None
        if ended.stderr:
            raise Failure(ended.stderr.strip())
        return ended

    def run(self, build):
        """The exit status and the findings, under the library."""
        with tempfile.TemporaryDirectory(prefix="lockloop-random-") as folder:
            log = pathlib.Path(folder, "log")
            ended = self.run_logged(build, log)
            return ended.returncode, read_findings(log, ended.stdout.split())


def nest(takes, body=()):
    """The steps that make these acquisitions, run `body`, and release in reverse."""
    return [*takes, *body, *(("unlock", lock) for _, lock in reversed(takes))]


def read_findings(log, addresses):
    numbers = {address: number for number, address in enumerate(addresses)}
    findings = []
    for record in map(json.loads, log.read_text().splitlines()):
        if record["type"] == "notice":
            raise Failure(record["text"])
        if record["type"] == "finding":
            locks = frozenset(numbers.get(lock.get("address")) for lock in record["locks"])
            findings.append(Finding(record["kind"], record["severity"], locks))
    return findings
