"""The ways to run a program, and one measured run."""

import contextlib
import os
import pathlib
import shutil
from typing import NamedTuple

from processes import Process


class Tool(NamedTuple):
    name: str
    words: list  # settings, then words to put before the command; None if it is not installed
    seconds: int = 120  # the time limit
    rounds: int = 1000  # at most
    loop_share: float = 1  # of the operations of a workload
    program_share: float = 1  # of the work of a real program


class Sample(NamedTuple):
    nanoseconds: float
    peak_kib: int


UNWATCHED = Tool("unwatched", [])


def find_libtsan():
    compiler = os.environ.get("CC", "cc").split()
    with Process([*compiler, "-print-file-name=libtsan.so"]) as process:
        path = pathlib.Path(process.finish(20).decode().strip())
    return path.resolve() if path.is_absolute() else None


def checkers(build):
    libtsan = find_libtsan()
    helgrind = ["valgrind", "--tool=helgrind", "-q", "--fair-sched=try"]
    return [
        Tool("lockloop", [f"LD_PRELOAD={build}/.libs/liblockloop.so"]),
        Tool("tsan", libtsan and [f"LD_PRELOAD={libtsan}", "TSAN_OPTIONS=exitcode=0"],
             seconds=8, rounds=3, loop_share=1 / 20, program_share=1 / 4),
        Tool("helgrind", shutil.which("valgrind") and helgrind,
             seconds=12, rounds=1, loop_share=1 / 500, program_share=1 / 20),
    ]


class Bench:
    """An empty folder in which one command runs under one tool."""

    def __init__(self, build, folder, tool, options):
        self.build, self.folder, self.tool = build, folder, tool
        self.environment = {"PATH": os.environ["PATH"], "HOME": str(folder),
                            "LOCKLOOP_OPTIONS": options}
        self.output = self.errors = b""

    @contextlib.contextmanager
    def running(self, argv, stdin=b"", times=1):
        stopwatch = [self.build / "tests/bench/stopwatch", "sample", times]
        with Process([*stopwatch, *self.tool.words, *argv], stdin, cwd=self.folder,
                     env=self.environment) as process:
            yield process
            self.output = process.finish(self.tool.seconds)
            process.err.seek(0)
            self.errors = process.err.read()

    def sample(self):
        return Sample(*map(int, (self.folder / "sample").read_text().split()))

    def run(self, argv, stdin=b"", times=1):
        with self.running(argv, stdin, times):
            pass
        return self.sample()
