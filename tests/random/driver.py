"""The command line that both random tests share."""

import argparse
import collections
import concurrent.futures
import functools
import pathlib

from program import Failure


def attempt(check, build, seed):
    try:
        return check(seed, build), None
    except Failure as failure:
        return None, f"seed {seed}: {failure}"


def main(description, generate, check, count):
    """generate(seed) makes a Program. check(seed, build) names its sort, or raises Failure."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--build", type=pathlib.Path, default=".", help="the build folder")
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--count", type=int, default=count, help="how many programs")
    parser.add_argument("--jobs", type=int, default=2, help="how many at once")
    parser.add_argument("--show", type=int, metavar="SEED", help="only print this seed's script")
    arguments = parser.parse_args()
    if arguments.show is not None:
        print(generate(arguments.show).text(), end="")
        return 0
    if not (arguments.build / "tests/random/interpreter").exists():
        parser.error(f"no interpreter in {arguments.build}: make tests/random/interpreter")
    seeds = range(arguments.first, arguments.first + arguments.count)
    sorts, failed = collections.Counter(), 0
    with concurrent.futures.ProcessPoolExecutor(arguments.jobs) as pool:
        attempts = functools.partial(attempt, check, arguments.build.resolve())
        for sort, failure in pool.map(attempts, seeds):
            if failure:
                failed += 1
                print(failure, flush=True)
            else:
                sorts[sort] += 1
    for sort, number in sorted(sorts.items()):
        print(f"{number:7} {sort}")
    print(f"{len(seeds) - failed} passed, {failed} failed, 0 skipped")
    return int(failed > 0)
