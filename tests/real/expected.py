"""True findings in the programs. Any other finding fails its case."""

from typing import NamedTuple


class Expected(NamedTuple):
    case: str
    kind: str
    severity: str
    mark: str  # a function or thread that the record names
    reason: str


EXPECTED = [
    Expected("node", "fork-while-locked", "note", "uv_spawn",
             "It forks under the isolate's lock and libuv's close-on-exec lock. The child takes "
             "neither before exec."),
    Expected("redis", "fork-while-locked", "note", "redisFork",
             "The main thread forks to save while it holds the modules' global lock, or the mutex "
             "that parks an I/O thread. The child takes neither."),
]

# True notices: the case, the topic, and what the notice names.
EXPECTED_NOTICES = [
    ("ffmpeg", "unseen-locks", "Rust (in librav1e"),
]
