"""Runs the functions marked @test, several at once, since they mostly sleep.

Each gets a Session: a folder of its own, and the built command. Arguments pick tests by name.
"""

import concurrent.futures
import json
import os
import pathlib
import subprocess
import sys
import tempfile
import traceback

BUILD = pathlib.Path.cwd()
LOCKLOOP = BUILD / "lockloop"
SUBJECT = BUILD / "tests/confirm/subject"
FOUND, BAD_INPUT = 66, 2
SECONDS = 90
TESTS = []


class Skipped(Exception):
    pass


def test(function):
    TESTS.append(function)
    return function


class Session:
    def __init__(self, folder):
        self.folder = pathlib.Path(folder)
        (self.folder / "tmp").mkdir()
        self.environment = dict(os.environ, TMPDIR=str(self.folder / "tmp"))

    def lockloop(self, status, *words, env=None, **streams):
        """Runs the command, which must end with `status`."""
        if "input" not in streams:
            streams.setdefault("stdin", subprocess.DEVNULL)
        ended = subprocess.run([LOCKLOOP, *words], cwd=self.folder, capture_output=True, text=True,
                               env=self.environment | (env or {}), timeout=SECONDS, check=False,
                               **streams)
        assert ended.returncode == status, (
            f"{words}: status {ended.returncode}, not {status}\n{ended.stdout}{ended.stderr}")
        return ended

    def document(self, status, subcommand, *words, **more):
        self.lockloop(status, subcommand, "-o", "document.json", *words, **more)
        return json.loads((self.folder / "document.json").read_text())


def attempt(function):
    with tempfile.TemporaryDirectory(prefix="lockloop-test-") as folder:
        try:
            function(Session(folder))
        except Skipped as reason:
            print(f"{function.__name__}: skipped: {reason}", flush=True)
            return "skipped"
        except Exception:
            print(f"{function.__name__}: {traceback.format_exc()}", flush=True)
            return "failed"
    return "passed"


def main():
    chosen = [each for each in TESTS if not sys.argv[1:] or each.__name__ in sys.argv[1:]]
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        results = list(pool.map(attempt, chosen))
    print(", ".join(f"{results.count(each)} {each}" for each in ("passed", "failed", "skipped")))
    return int("failed" in results or not results)
