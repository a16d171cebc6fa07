#!/usr/bin/env -S python3 -B
"""The time and memory that `lockloop report` takes to find an inversion among many logs.

Each log is one test's: a sample of the orders that the whole suite shares, and a few of its own.
The records are real ones with other keys. Only the last log closes a cycle. By default they take
1 GB of temporary space.
"""

import argparse
import json
import os
import pathlib
import random
import subprocess
import sys
import tempfile
import time

from harness import FOUND, LOCKLOOP, SUBJECT

STACK_DEPTH = 12


def template(folder):
    subprocess.run([LOCKLOOP, "run", "--orders", "--log=sample", "--text=/dev/null", "--", SUBJECT,
                    "forward"], cwd=folder, check=True)
    records = map(json.loads, (folder / "sample").read_text().splitlines())
    record = next(each for each in records if each["type"] == "ordering")
    for stack in record["steps"][0]["stacks"]:
        stack["frames"] = stack["frames"][:1] * (STACK_DEPTH - 2) + stack["frames"][1:3]
    record.update(key="@", process="@", held_key="@", lock_key="@")
    return json.dumps(record, separators=(",", ":")).replace("%", "%%").replace(
        '"@"', '"0x%x"') + "\n"


def write_logs(folder, arguments):
    line, chance = template(folder), random.Random(1)
    locks = range(1, 1001)
    shared = [sorted(chance.sample(locks, 2)) for _ in range(5000)]
    for log in range(arguments.logs):
        orders = chance.sample(shared, arguments.shared)
        orders += [(chance.choice(locks), 2000 + log * arguments.own + own)
                   for own in range(arguments.own)]
        if log == arguments.logs - 1:
            orders = [next(order for order in shared if order not in orders)[::-1]]
        (folder / str(log)).write_text("".join(
            line % (held << 32 | wanted, log + 1, held, wanted) for held, wanted in orders))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=10000)
    parser.add_argument("--shared", type=int, default=10, help="shared orders in each log")
    parser.add_argument("--own", type=int, default=2, help="orders that only this log has")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="lockloop-bench-") as name:
        folder = pathlib.Path(name)
        write_logs(folder, arguments)
        logs = [str(log) for log in range(arguments.logs)]
        size = sum((folder / log).stat().st_size for log in logs)
        started = time.monotonic()
        report = subprocess.Popen([LOCKLOOP, "report", "-o", "/dev/null", *logs], cwd=folder)
        _, status, usage = os.wait4(report.pid, 0)
        report.returncode = os.waitstatus_to_exitcode(status)
        print(f"{arguments.logs} logs, {size >> 20} MiB: {time.monotonic() - started:.1f} s, "
              f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss >> 10} MiB at peak")
    return 0 if report.returncode == FOUND else "the inversion was not found"


if __name__ == "__main__":
    sys.exit(main())
