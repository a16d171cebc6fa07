"""What is measured, and its target. Each `measure` takes a Bench and a share of the full work."""

import functools
import math
import os
import pathlib
import re
import sys
from typing import Callable, NamedTuple

import servers
from processes import LOOPBACK, Failure, Process, free_port

MILLION = 1_000_000
COMMON_WORKLOADS = "flat nested deep reader contended table transfer churn".split()


class Row(NamedTuple):
    name: str
    measure: Callable
    ratio: float = None  # the target, as a multiple of unwatched
    like: str = None  # or the row whose ratio it should not outgrow
    extra_ms: float = None  # or the target, as added time
    allowed_kib: Callable = None  # the target for added memory, from the share
    per_operation: bool = False
    options: str = ""
    has_bug: bool = False
    needs: tuple = ()


def count(full, share):
    return max(1, round(full * share))


def distinct(population, draws):
    return population * -math.expm1(-draws / population)


def locks_and_edges(workload, threads, operations):
    """How many locks nest, and how many edges they make."""
    name, _, variant = workload.partition("-")
    factor = 10 if variant == "tenfold" else 1
    if name == "table":
        rows = 100_000 * factor
        return threads + distinct(rows, threads * operations), threads * distinct(rows, operations)
    if name == "transfer":
        return 1000 * factor, distinct(500_000 * factor, threads * operations)
    held = int(variant) if name == "chain" else {"nested": 3, "deep": 3, "churn": 2}.get(name, 0)
    return threads * held, threads * math.comb(held, 2)


def loop(workload, threads, operations, options="", **fields):
    def measure(bench, share):
        program = bench.build / "tests/bench/exercise"
        if workload in COMMON_WORKLOADS and threads <= 64 and os.environ.get("LOCKBENCH"):
            program = os.path.abspath(os.environ["LOCKBENCH"])
        sample = bench.run([program, workload, threads, count(operations, share)])
        return sample._replace(nanoseconds=float(bench.output))

    def allowed_kib(share):
        locks, edges = locks_and_edges(workload, threads, count(operations, share))
        return 2048 + 32 * (threads + 1) + (128 * locks + 64 * edges) / 1024

    plain = not options and not fields.get("has_bug")
    return Row(f"{workload}/{threads} {options}".strip(), measure, per_operation=True,
               options=options, allowed_kib=allowed_kib if plain else None, **fields)


def start_up(bench, share):
    return bench.run(["true"], times=count(300, share))


def sqlite3(bench, share):
    rows = count(400_000, share)
    script = ["CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT);",
              f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})",
              f"INSERT INTO item SELECT i, 'name-' || (i * 7919 % {rows}) FROM n;",
              "CREATE INDEX by_name ON item(name);"]
    script += [f"SELECT id FROM item WHERE name = 'name-{i * 613 % rows}';"
               for i in range(count(60_000, share))]
    return bench.run(["sqlite3", "-bail", ":memory:"], "\n".join(script).encode())


def db_bench(name, bench, share):
    stages = dict.fromkeys(["fillrandom", name])
    sample = bench.run(["db_bench", "--db=db", "--threads=2", "--seed=1",
                        f"--num={count(60_000, share)}", f"--benchmarks={','.join(stages)}"])
    rate = re.search(rf"^{name} .* (\d+) ops/sec", bench.output.decode(), re.MULTILINE)
    return sample._replace(nanoseconds=1e9 / max(1, int(rate[1])))


def memcached(bench, share):
    """The figure is the time of each request, as an unwatched client sees it."""
    port = free_port()
    with bench.running([*servers.memcached_command(port, 2), "--enable-shutdown"]) as server:
        server.await_port(port, bench.tool.seconds)
        load = ["memcaslap", "-s", f"{LOOPBACK}:{port}", "-B", "-T", 1, "-c", 16, "-X", 100,
                "-t", f"{count(1, share)}s"]
        with Process(load, env=bench.environment) as client:
            rate = re.search(rb"TPS: ([1-9]\d*)", client.finish(bench.tool.seconds))
        if not rate or b"STAT get_hits 0\r" in servers.memcached_ask(port, b"stats"):
            raise Failure("memcached served nothing")
        servers.memcached_ask(port, b"shutdown graceful")
    return bench.sample()._replace(nanoseconds=1e9 / int(rate[1]))


def zstd(bench, share):
    lines = b"".join(b"%x %d\n" % (i * i % 1_000_003, i % 997) for i in range(100_000))
    return bench.run(["zstd", "-T2", "-9", "--long=20", "-B2M", "-q", "-o", "packed"],
                     b"".join(lines.replace(b" ", b"%d" % i) for i in range(count(30, share))))


def python3(bench, share):
    script = pathlib.Path(servers.__file__).with_name("workloads") / "threads.py"
    return bench.run([sys.executable, script, count(1000, share)])


def all_rows():
    for workload, millions, target in [("flat", 10, 2), ("nested", 4, 2), ("deep", 2, 2),
                                       ("reader", 8, 2), ("table", 3, 4), ("transfer", 2, 4),
                                       ("churn", 2, 5)]:
        for threads in 1, 2:
            yield loop(workload, threads, millions * MILLION, ratio=target)
    yield loop("contended", 2, 2 * MILLION, ratio=1.3)
    yield loop("contended", 8, MILLION // 2, ratio=1.3)
    yield loop("table-tenfold", 1, 10 * MILLION, ratio=4)
    # Above, a quarter of the operations make a new edge; here, one in forty.
    yield loop("transfer", 1, 20 * MILLION, ratio=4)._replace(name="transfer-long/1")
    yield loop("transfer", 2, 10 * MILLION, ratio=4)._replace(name="transfer-long/2")
    yield loop("transfer-tenfold", 1, 20 * MILLION, ratio=4)
    for threads in 8, 64, 256:
        yield loop("nested", threads, 8 * MILLION // threads, like="nested/2")
    yield loop("table", 8, 3 * MILLION, like="table/2")
    for length in 4, 16, 64:
        yield loop(f"chain-{length}", 1, 10 * MILLION // length,
                   like="chain-4/1" if length > 4 else None)
    yield loop("inversion", 1, 4 * MILLION, has_bug=True)
    yield loop("double-unlock", 1, MILLION, has_bug=True)
    yield loop("flat", 1, 3 * MILLION, "profile=1")
    yield loop("flat", 1, MILLION // 2, "unwinder=libunwind")
    yield loop("deep", 1, MILLION // 5, "unwinder=libunwind")
    yield Row("start-up", start_up, extra_ms=0.3, per_operation=True)
    yield Row("sqlite3", sqlite3, 1.15, needs=("sqlite3",))
    for name in "fillrandom", "readrandom":
        yield Row(f"db_bench {name}", functools.partial(db_bench, name), 1.03, needs=("db_bench",))
    yield Row("memcached", memcached, 1.03, needs=("memcached", "memcaslap"))
    yield Row("zstd", zstd, 1.03, needs=("zstd",))
    yield Row("python3", python3, 1.03)
