"""Commands and loopback servers, each under a time limit and in a process group of its own."""

import contextlib
import os
import signal
import socket
import subprocess
import tempfile
import time

LOOPBACK = "127.0.0.1"


class Failure(Exception):
    pass


class Process:
    def __init__(self, argv, stdin=b"", **options):
        self.argv = [str(word) for word in argv]
        self.out, self.err = tempfile.TemporaryFile(), tempfile.TemporaryFile()
        with tempfile.TemporaryFile() as source:
            source.write(stdin)
            source.seek(0)
            self.child = subprocess.Popen(self.argv, stdin=source, stdout=self.out,
                                          stderr=self.err, start_new_session=True, **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.child.pid, signal.SIGKILL)
        self.child.wait()
        self.out.close()
        self.err.close()

    def failure(self, what):
        self.out.seek(0)
        self.err.seek(0)
        tail = (self.err.read() or self.out.read())[-2000:].decode(errors="replace")
        return Failure(f"{' '.join(self.argv)} {what}\n{tail}")

    def finish(self, seconds):
        """Its standard output, if it succeeds in time."""
        try:
            status = self.child.wait(seconds)
        except subprocess.TimeoutExpired:
            raise self.failure(f"did not end in {seconds} s") from None
        if status != 0:
            raise self.failure(f"ended with status {status}")
        self.out.seek(0)
        return self.out.read()

    def await_port(self, port, seconds):
        deadline = time.monotonic() + seconds
        while self.child.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(ConnectionError), connect(port):
                return
            time.sleep(0.02)
        raise self.failure(f"never listened on port {port}")


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def connect(port):
    return socket.create_connection((LOOPBACK, port), timeout=60)
