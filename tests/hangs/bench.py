#!/usr/bin/env -S python3 -B
"""What watching from outside costs `run`: its own processor time, as a share of one core, over the
whole life of programs that are healthy and mostly asleep."""

import os
import sys
import time
from pathlib import Path

from harness import LOCKLOOP, SUBJECT, Started

SECONDS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
TARGET = 1.0
SCENE_MS = str(SECONDS * 1000 + 5000)
WORKLOADS = {
    "1 thread": [SUBJECT, "poll_with_time_limit", SCENE_MS],
    "1,000 threads, one ticking": [SUBJECT, "thousand_idle_threads", SCENE_MS],
    "1,000 threads that take turns": [SUBJECT, "thousand_threads_in_turn", SCENE_MS],
    "100 processes in a pipeline": ["sh", "-c", f"sleep {SECONDS + 5}" + " | cat" * 99],
}


def seconds_used(pid):
    """Of the process itself, without its children."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def main():
    worst = 0
    for name, command in WORKLOADS.items():
        with Started([LOCKLOOP, "run", *command]) as runner:
            time.sleep(SECONDS)
            if runner.process.poll() is not None:
                sys.exit(f"{name} ended early:\n{runner.text()}")
            share = 100 * seconds_used(runner.pid) / SECONDS
        print(f"{name:32} {share:5.2f}% of a core (target: under {TARGET:g}%)", flush=True)
        worst = max(worst, share)
    sys.exit(worst >= TARGET)


if __name__ == "__main__":
    main()
