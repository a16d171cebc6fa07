"""What lockloop and its peers cost, as multiples of the unwatched time. Prints a Markdown table."""

import argparse
import fnmatch
import pathlib
import re
import resource
import shutil
import statistics
import sys
import tempfile
import time

sys.path.append(str(pathlib.Path(__file__).resolve().parents[1] / "real"))

from processes import Failure
from rows import all_rows
from tools import UNWATCHED, Bench, checkers

GROWTH_ALLOWED = 1.2
ROUNDS_LEAST = 3
LEGEND = f"""
A workload's name ends in its size and threads. Each ratio is the median over rounds, in which
the tools take turns, and the range follows lockloop's. Memory is the peak resident size.
ThreadSanitizer does 1/20 of a workload's operations and Helgrind 1/500, so first uses of a lock
weigh more for them. They do 1/4 and 1/20 of a real program's work, against an unwatched run of
that size, and have at most 3 rounds and 1. "fails" is a crash or an error; "too slow" is the
time limit, 8 s and 12 s. "As ROW" allows {GROWTH_ALLOWED} times that row's ratio."""


class Series:
    """The runs of one row under one tool, each with the unwatched run to compare it with."""

    def __init__(self, row, tool):
        self.tool, self.pairs = tool, []
        self.share = tool.loop_share if row.per_operation else tool.program_share
        self.problem = None if tool.words else "not installed"
        if row.options and tool.name != "lockloop":
            self.problem = "-"

    def ratios(self):
        return [watched.nanoseconds / plain.nanoseconds for watched, plain in self.pairs]

    def ratio(self):
        return statistics.median(self.ratios())

    def added(self, field):
        return statistics.median(getattr(watched, field) - getattr(plain, field)
                                 for watched, plain in self.pairs)

    def cell(self):
        if self.problem:
            return self.problem
        ratio, peak = self.ratio(), statistics.median(pair[0].peak_kib for pair in self.pairs)
        figure = f"{ratio:.2f}" if ratio < 10 else f"{ratio:,.0f}"
        if self.tool.name == "lockloop":
            figure += f" ({min(self.ratios()):.2f}-{max(self.ratios()):.2f})"
        return f"{figure}, {peak / 1024:.1f} MiB"


def sample_of(row, tool, share, arguments):
    with tempfile.TemporaryDirectory(prefix="lockloop-bench-") as folder:
        bench = Bench(arguments.build, pathlib.Path(folder), tool, row.options)
        sample = row.measure(bench, share * arguments.scale)
    spoke = re.search(rb"lockloop: (?!contention profile)|cannot be preloaded", bench.errors)
    if tool.name == "lockloop" and row.has_bug not in (None, bool(spoke)):
        raise Failure(bench.errors[-2000:].decode(errors="replace") or "the bug was not reported")
    return sample


def extend(series, row, plain, arguments):
    if series.share != 1 and not row.per_operation:
        plain = sample_of(row, UNWATCHED, series.share, arguments)
    try:
        series.pairs.append((sample_of(row, series.tool, series.share, arguments), plain))
    except (Failure, OSError) as failure:
        series.problem = "too slow" if "did not end in" in str(failure) else "fails"
        if series.tool.name == "lockloop" or arguments.verbose:
            print(f"{row.name} under {series.tool.name}: {failure}", file=sys.stderr)


def measure(row, tools, arguments):
    plains, results = [], {tool.name: Series(row, tool) for tool in tools}
    end = time.monotonic() + arguments.seconds
    for round_number in range(arguments.rounds):
        if round_number >= ROUNDS_LEAST and time.monotonic() > end:
            break
        plains.append(sample_of(row, UNWATCHED, 1, arguments))
        for series in results.values():
            if not series.problem and round_number < series.tool.rounds:
                extend(series, row, plains[-1], arguments)
    return plains, results


def judged(target, met):
    return f"{target}: {'met' if met else '**missed**'}"


def time_verdict(row, own, ratios):
    if row.extra_ms:
        added = own.added("nanoseconds") / 1e6
        return judged(f"{added:+.2f} of +{row.extra_ms} ms", added <= row.extra_ms)
    if row.like in ratios:
        return judged(f"as {row.like}", own.ratio() <= GROWTH_ALLOWED * ratios[row.like])
    return judged(row.ratio, own.ratio() <= row.ratio) if row.ratio else "-"


def memory_verdict(row, own, scale):
    if not row.allowed_kib:
        return "-"
    added, allowed = own.added("peak_kib"), row.allowed_kib(scale)
    return judged(f"{added / 1024:+.1f} of +{allowed / 1024:.1f} MiB", added <= allowed)


def unwatched_cell(plains):
    time = statistics.median(plain.nanoseconds for plain in plains)
    unit, size = ("ms", 1e6) if time >= 1e6 else ("µs", 1e3) if time >= 1e4 else ("ns", 1)
    peak = statistics.median(plain.peak_kib for plain in plains)
    return f"{time / size:.1f} {unit}, {peak / 1024:.1f} MiB"


def print_line(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_table(rows, tools, arguments):
    """False if lockloop failed to run a row."""
    titles = ["Work", "unwatched", *(tool.name for tool in tools), "Time target", "Memory target"]
    print_line(*titles)
    print_line(*["---"] * len(titles))
    ratios, whole = {}, True
    for row in rows:
        missing = [program for program in row.needs if not shutil.which(program)]
        if missing:
            print_line(row.name, f"needs {missing[0]}", *["-"] * (len(titles) - 2))
            continue
        plains, results = measure(row, tools, arguments)
        own, verdicts = results.get("lockloop"), ["-", "-"]
        if own and own.problem:
            whole = False
        elif own:
            ratios[row.name] = own.ratio()
            verdicts = time_verdict(row, own, ratios), memory_verdict(row, own, arguments.scale)
        print_line(row.name, unwatched_cell(plains), *map(Series.cell, results.values()), *verdicts)
    print(LEGEND)
    return whole


def select(items, patterns, parser):
    def matches(item, pattern):
        return any(fnmatch.fnmatch(item.name, pattern + end) for end in ("", "/*", " *"))

    for pattern in patterns:
        if not any(matches(item, pattern) for item in items):
            parser.error(f"'{pattern}' is none of: {', '.join(item.name for item in items)}")
    return [item for item in items if any(matches(item, pattern) for pattern in patterns)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="LOCKBENCH names another program "
                                     "for the common workloads, with exercise's command line.")
    parser.add_argument("build", type=lambda text: pathlib.Path(text).resolve())
    parser.add_argument("rows", nargs="*", default=["*"], help="such as flat, deep/2 or 'chain*'")
    parser.add_argument("--tools", default="lockloop,tsan,helgrind", help="default: %(default)s")
    parser.add_argument("--rounds", type=int, default=5, help="default: %(default)s")
    parser.add_argument("--seconds", type=float, default=float("inf"),
                        help=f"after {ROUNDS_LEAST} rounds, a row begins no more once it has taken this long")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the work of every run")
    parser.add_argument("--verbose", action="store_true", help="say why a peer fails")
    arguments = parser.parse_intermixed_args()
    if arguments.rounds < 1 or arguments.scale <= 0:
        parser.error("--rounds and --scale must be positive")
    rows = select(list(all_rows()), arguments.rows, parser)
    tools = select(checkers(arguments.build), arguments.tools.split(","), parser)
    # memcached asks for exactly this limit, and under Valgrind a program cannot change it.
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard_limit))
    try:
        return int(not print_table(rows, tools, arguments))
    except Failure as failure:
        return f"an unwatched run failed: {failure}"


if __name__ == "__main__":
    sys.exit(main())
