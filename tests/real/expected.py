"""True findings in the programs. Any other finding fails its case."""

from typing import NamedTuple


class Expected(NamedTuple):
    case: str
    kind: str
    severity: str
    title: str
    reason: str


FORK = ("fork-while-locked", "note", "fork while holding a lock")

EXPECTED = [
    Expected("node", *FORK,
             "uv_spawn forks under the isolate's lock and its own close-on-exec lock. The child "
             "takes neither before exec."),
    Expected("redis", *FORK,
             "The main thread holds the modules' global lock, and the mutex that parks each idle "
             "I/O thread, while it forks to save. The child takes neither."),
    *(Expected("java", "exit-while-locked", severity, "a thread ends holding a lock",
               "HotSpot's VM thread ends inside a last safepoint, holding Threads_lock, so that no "
               "Java thread runs during exit.") for severity in ("warning", "note")),
]
