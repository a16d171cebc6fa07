#!/usr/bin/env -S python3 -B
"""The programs of verdict_test.py, with each nest in a process of its own: the verdict of
`lockloop report` on their orders must be that of the search of all interleavings."""

import json
import pathlib
import subprocess
import sys
import tempfile

import driver
import verdict_test
from program import SECONDS, Failure, Program, nest


def check(seed, build):
    whole, nests = verdict_test.compose(seed)
    expected = verdict_test.searched_verdict(whole.kinds, nests)
    with tempfile.TemporaryDirectory(prefix="lockloop-random-") as folder:
        log = pathlib.Path(folder, "log")
        for takes in nests:
            program = Program(seed, 1)
            program.kinds = whole.kinds
            program.add(0, nest(takes))
            program.run_logged(build, log, "orders=1")
        ended = subprocess.run([build / "lockloop", "report", "--format=json", log],
                               capture_output=True, timeout=SECONDS, check=False)
    severities = {finding["severity"] for finding in json.loads(ended.stdout)["findings"]}
    seen = (verdict_test.DEADLOCKS if "warning" in severities else
            verdict_test.DELAYS if severities else None)
    if seen != expected:
        raise Failure(f"{whole.kinds} {nests} {expected or 'cannot deadlock'}, but got {severities}")
    return expected or "cannot deadlock"


if __name__ == "__main__":
    sys.exit(driver.main(__doc__, lambda seed: verdict_test.compose(seed)[0], check, 40))
