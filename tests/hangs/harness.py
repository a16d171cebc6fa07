"""Starts programs that hang or seem to, and checks what `run` and `inspect` say of them."""

import concurrent.futures
import contextlib
import dataclasses
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BUILD = Path(os.environ.get("LOCKLOOP_BUILD", ".")).resolve()
LOCKLOOP = str(BUILD / "lockloop")
SUBJECT = str(BUILD / "tests/hangs/subject-shared")
STATIC_SUBJECT = str(BUILD / "tests/hangs/subject-static")

FOUND = 66
LIMIT = 60
QUICK = "--loop-ms=100"
# A healthy scene looks hung for this long under `run`: several times what a verdict takes.
PATIENCE_MS = 1200
FOR_EVER_MS = 600_000

# A background job inherits these as ignored. Python then sets no handler for Ctrl-C, and that changes
# what can be proved. A handler here gives every subject the default action.
for ignored in signal.SIGINT, signal.SIGQUIT, signal.SIGHUP:
    signal.signal(ignored, signal.default_int_handler)


class Failure(Exception):
    pass


class Skip(Exception):
    pass


@dataclasses.dataclass
class Outcome:
    status: int
    text: str

    def lacks(self, parts):
        """The parts that are not in the text. In a part, * matches within a line."""
        return [part for part in parts
                if not re.search(".*".join(map(re.escape, part.split("*"))), self.text)]

    def expect(self, status, *parts, without=()):
        unwanted = [part for part in without if not self.lacks([part])]
        if self.status != status or self.lacks(parts) or unwanted:
            raise Failure(f"status {self.status} (wanted {status}), lacks {self.lacks(parts)}, "
                          f"has {unwanted}:\n{self.text}")
        return self

    def expect_once(self, part):
        if self.text.count(part) != 1:
            raise Failure(f"'{part}' comes {self.text.count(part)} times:\n{self.text}")
        return self


class Started:
    """A command in a folder and a session of its own, all of which is killed at the end."""

    def __init__(self, command, stdin=subprocess.DEVNULL, folder=None):
        self.cleanup = contextlib.ExitStack()
        self.folder = Path(folder or self.cleanup.enter_context(tempfile.TemporaryDirectory()))
        self.output = self.cleanup.enter_context(tempfile.NamedTemporaryFile("ab"))
        self.process = subprocess.Popen(command, cwd=self.folder, stdin=stdin, stdout=self.output,
                                        stderr=self.output, start_new_session=True)
        self.pid = self.process.pid

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self.process.wait()
        self.cleanup.close()

    def text(self):
        return Path(self.output.name).read_text(errors="replace")

    def finish(self):
        try:
            return Outcome(self.process.wait(LIMIT), self.text())
        except subprocess.TimeoutExpired:
            raise Failure(f"did not end:\n{self.text()}") from None

    def await_text(self, part):
        await_condition(lambda: part in self.text(), lambda: f"no '{part}' in:\n{self.text()}")


def await_condition(holds, complaint):
    deadline = time.monotonic() + LIMIT
    while not holds():
        if time.monotonic() > deadline:
            raise Failure(complaint())
        time.sleep(0.02)


def finish(command, **details):
    with Started(command, **details) as started:
        return started.finish()


def run(*words, **details):
    return finish([LOCKLOOP, "run", *words], **details)


def inspect_until(pid, status, parts, lockloop=(LOCKLOOP,)):
    """Threads come to their waits in their own time, so an early look may find less than is
    expected. It must never find a deadlock that is not."""
    deadline = time.monotonic() + LIMIT
    while True:
        time.sleep(0.2)
        outcome = finish([*lockloop, "inspect", str(pid)])
        is_early = outcome.status in (0, status) and time.monotonic() < deadline
        if not is_early or (outcome.status == status and not outcome.lacks(parts)):
            return outcome.expect(status, *parts)


def deadlock_checks(name, command, parts, known=()):
    """`known` is what only the library can tell."""
    def under_run():
        run(QUICK, *command).expect(FOUND, *parts, *known).expect_once("error: deadlock")

    def under_inspect():
        with Started(command) as subject:
            inspect_until(subject.pid, FOUND, parts).expect_once("lockloop: error:")

    return {f"run/{name}": under_run, f"inspect/{name}": under_inspect}


def stall_checks(name, command, cause, parts, known=()):
    def under_run():
        # On a busy machine the first time-out may come before the hang.
        for seconds in (1, 3, 9):
            outcome = run("--loop-ms=600000", f"--timeout={seconds}", *command)
            wanted = [f"error: hang after {seconds} s*{cause}", *parts, *known]
            if not outcome.lacks(wanted):
                break
        outcome.expect(FOUND, *wanted, without=["error: deadlock"])

    def under_inspect():
        with Started(command) as subject:
            inspect_until(subject.pid, 0, [f"likeliest cause*{cause}", *parts])

    return {f"run/{name}": under_run, f"inspect/{name}": under_inspect}


def healthy_checks(name, command, wait):
    """The command takes its patience as a last argument. `wait` shows that it looked hung."""
    def under_run():
        run(QUICK, *command, str(PATIENCE_MS)).expect(0, "no findings")

    def under_inspect():
        with Started([*command, str(FOR_EVER_MS)]) as subject:
            inspect_until(subject.pid, 0, ["no deadlock found", wait])
            if subject.process.poll() is not None:
                raise Failure(f"it was disturbed:\n{subject.text()}")

    return {f"run/{name}": under_run, f"inspect/{name}": under_inspect}


def attempt(name, check):
    try:
        check()
    except Skip as reason:
        print(f"SKIP {name}: {reason}", flush=True)
    except Failure as failure:
        print(f"FAIL {name}: {failure}", flush=True)
        return False
    return True


def choose(checks):
    """Those whose names hold one of the arguments, or all."""
    return {name: check for name, check in checks.items()
            if len(sys.argv) < 2 or any(word in name for word in sys.argv[1:])}


def main(checks):
    """Runs several at a time, since most of their time is sleep."""
    chosen = choose(checks)
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        passed = sum(pool.map(attempt, chosen, chosen.values()))
    print(f"{passed} of {len(chosen)} passed")
    sys.exit(not chosen or passed < len(chosen))
