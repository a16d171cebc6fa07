"""Runs real programs unwatched and under `lockloop run`, and compares the results."""

import argparse
import contextlib
import json
import os
import pathlib
import shutil
import sys
import tempfile
import time

from expected import EXPECTED, EXPECTED_NOTICES
from processes import Failure, Process
from programs import CASES, IDLE_SECONDS

SECONDS = 120


class Trial:
    """One run of a case in an empty folder. `prefix` goes before each watched command."""

    def __init__(self, folder, prefix):
        folder.mkdir()
        self.folder, self.prefix = folder, prefix
        self.environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "LC_ALL": "C.UTF-8"}

    def start(self, argv, stdin=b""):
        return Process(argv, stdin, cwd=self.folder, env=self.environment)

    def run_unwatched(self, argv, stdin=b""):
        with self.start(argv, stdin) as process:
            return process.finish(SECONDS)

    def run(self, argv, stdin=b""):
        return self.run_unwatched([*self.prefix, *argv], stdin)

    @contextlib.contextmanager
    def serve(self, argv, port):
        with self.start([*self.prefix, *argv]) as process:
            process.await_port(port, SECONDS)
            yield
            time.sleep(IDLE_SECONDS if self.prefix else 0)
            process.child.terminate()
            process.finish(SECONDS)


def is_expected(case, record):
    if record["type"] == "notice":
        return any((case.name, record["topic"]) == (name, topic) and mark in record["text"]
                   for name, topic, mark in EXPECTED_NOTICES)
    seen = (case.name, record.get("kind"), record.get("severity"))
    return any(seen == known[:3] and known.mark in json.dumps(record) for known in EXPECTED)


def judge_log(case, log):
    """Every case takes locks and can be watched whole, so a notice is a failure too, unless it
    is expected or only says that a profile was cut short."""
    lines = log.read_text().splitlines() if log.exists() else []
    records = [r for r in map(json.loads, lines)
               if r["type"] in ("finding", "notice") and r.get("topic") != "profile"]
    unexpected = {r.get("title") or r["text"] for r in records if not is_expected(case, r)}
    if unexpected:
        raise Failure("unexpected: " + "; ".join(sorted(unexpected)))
    return len(records)


def compare(case, runner, folder):
    log, text = folder / "log.jsonl", folder / "report.txt"
    prefix = [*runner, "--exitcode=0", f"--log={log}", f"--text={text}", "--"]
    unwatched = case.run(Trial(folder / "unwatched", []))
    if not unwatched:
        raise Failure("no result to compare")
    try:
        watched = case.run(Trial(folder / "watched", prefix))
        if watched != unwatched:
            raise Failure(f"unwatched {unwatched!r}, but watched {watched!r}")
        return judge_log(case, log)
    except (Failure, OSError) as failure:
        raise Failure(f"{failure}\n{text.read_text() if text.exists() else ''}") from None


def check(case, runner):
    missing = [program for program in case.needs if not shutil.which(program)]
    if missing:
        outcome = "failed" if os.environ.get("CI") == "true" else "skipped"
        return outcome, f"{missing[0]} is not installed"
    start = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="lockloop-real-") as folder:
        try:
            findings = compare(case, runner, pathlib.Path(folder))
        except (Failure, OSError) as failure:
            return "failed", str(failure)
    remark = f", expected findings: {findings}" if findings else ""
    return "passed", f"{time.monotonic() - start:.1f} s{remark}"


def main():
    names = [case.name for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__, epilog="cases: " + " ".join(names))
    parser.add_argument("lockloop", type=os.path.abspath, help="the command to test")
    parser.add_argument("cases", nargs="*", default=[], help="all if none is named")
    parser.add_argument("--flag", action="append", default=[],
                        help="a flag for `lockloop run`, as in --flag=--classes")
    arguments = parser.parse_intermixed_args()
    for name in set(arguments.cases) - set(names):
        parser.error(f"there is no case {name}")
    counts = dict.fromkeys(["passed", "failed", "skipped"], 0)
    for case in CASES:
        if case.name in (arguments.cases or names):
            outcome, remark = check(case, [arguments.lockloop, "run", *arguments.flag])
            counts[outcome] += 1
            print(f"{outcome:8}{case.name}: {remark}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.items()))
    return counts["failed"] > 0


if __name__ == "__main__":
    sys.exit(main())
