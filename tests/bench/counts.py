"""Measures of lockloop's cost that a busy machine hardly moves. Prints a Markdown table.

instructions: those of one operation of each workload, once it has warmed up. Needs valgrind.
samples: the share of perf's samples that locks take in real programs. Needs perf.
"""

import argparse
import pathlib
import re
import shutil
import sys
import tempfile

from overhead import judged, print_line, select
from processes import Failure, Process
from rows import all_rows
from tools import Bench, Tool

SAMPLED = {"memcached": 3, "python3": 3, "sqlite3": None, "db_bench readrandom": None}
COUNTED = "flat/1 nested/1 deep/1 reader/1 churn/1 paths-*".split()
LOCK_CALL = re.compile(r"pthread_(mutex|rwlock|spin)_|lll_lock")


def instructions(build, library, workload, operations):
    with tempfile.TemporaryDirectory(prefix="lockloop-bench-") as folder:
        output = pathlib.Path(folder, "counts")
        with Process(["env", f"LD_PRELOAD={library}", "valgrind", "--tool=cachegrind",
                      "--cache-sim=no", f"--cachegrind-out-file={output}",
                      build / "tests/bench/exercise", workload, 1, operations]) as process:
            process.finish(600)
        return int(re.search(r"^summary: (\d+)", output.read_text(), re.MULTILINE)[1])


def print_instructions(arguments, rows):
    libraries = {"unwatched": "", "lockloop": arguments.build / ".libs/liblockloop.so"}
    if arguments.against:
        libraries["other build"] = arguments.against.resolve() / ".libs/liblockloop.so"
    print_line("Work", *libraries)
    print_line(*["---"] * (1 + len(libraries)))
    for workload in dict.fromkeys(row.workload[0] for row in rows if row.workload):
        cells = []
        for library in libraries.values():
            warm, whole = (instructions(arguments.build, library, workload, n * arguments.operations)
                           for n in (1, 2))
            cells.append(f"{(whole - warm) / arguments.operations:,.0f}")
        print_line(workload, *cells)


def lock_share(build, row, library):
    """The percentage of samples in the library and in the C library's lock calls."""
    with tempfile.TemporaryDirectory(prefix="lockloop-bench-") as folder:
        data = pathlib.Path(folder, "perf.data")
        words = ["perf", "record", "-q", "-N", "-F", 10000, "-o", data, "env",
                 f"LD_PRELOAD={library}"]
        row.measure(Bench(build, pathlib.Path(folder), Tool("perf", words), ""), 1)
        with Process(["perf", "script", "-f", "-i", data, "-F", "ip,sym,dso"],
                     env={"PATH": "/usr/bin:/bin", "HOME": folder}) as report:
            samples = report.finish(120).decode(errors="replace").splitlines()
    if not samples:
        raise Failure(f"perf took no samples of {row.name}")
    ours = sum("liblockloop" in sample or bool(LOCK_CALL.search(sample)) for sample in samples)
    return 100 * ours / len(samples)


def print_samples(arguments, rows):
    titles = "Work", "unwatched", "lockloop", "Added", "Target"
    print_line(*titles)
    print_line(*["---"] * len(titles))
    for row in rows:
        if not all(map(shutil.which, row.needs)):
            print_line(row.name, f"needs {' and '.join(row.needs)}", "-", "-", "-")
            continue
        plain = lock_share(arguments.build, row, "")
        watched = lock_share(arguments.build, row, arguments.build / ".libs/liblockloop.so")
        target = SAMPLED.get(row.name)
        print_line(row.name, f"{plain:.1f}%", f"{watched:.1f}%", f"{watched - plain:.1f}%",
                   judged(f"{target}%", watched - plain <= target) if target else "-")


def main():
    measures = {"instructions": ("valgrind", COUNTED, print_instructions),
                "samples": ("perf", list(SAMPLED), print_samples)}
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("build", type=lambda text: pathlib.Path(text).resolve())
    parser.add_argument("measure", choices=measures)
    parser.add_argument("rows", nargs="*", help="as for overhead.py")
    parser.add_argument("--operations", type=int, default=100_000,
                        help="to warm up with, and to count; default: %(default)s")
    parser.add_argument("--against", type=pathlib.Path, help="another build to count too")
    arguments = parser.parse_intermixed_args()
    if arguments.operations < 1:
        parser.error("--operations must be positive")
    program, usual_rows, print_table = measures[arguments.measure]
    if not shutil.which(program):
        print(f"{arguments.measure}: needs {program}")
        return 0
    try:
        print_table(arguments, select(list(all_rows()), arguments.rows or usual_rows, parser))
    except Failure as failure:
        return str(failure)
    return 0


if __name__ == "__main__":
    sys.exit(main())
