"""What is measured, and its target. Each `measure` takes a Bench and a share of the full work."""

import atexit
import functools
import math
import os
import pathlib
import re
import shutil
import sys
import tempfile
from typing import Callable, NamedTuple

import servers
from processes import LOOPBACK, Failure, Process, free_port

MILLION = 1_000_000
COMMON_WORKLOADS = "flat nested deep reader contended table transfer churn paths turns".split()
MANY_STACKS = ("paths", "sites", "recursion", "fibers")


class Row(NamedTuple):
    name: str
    measure: Callable
    ratio: float = None  # the target, as a multiple of unwatched
    like: str = None  # or the row whose ratio it should not outgrow
    extra_ms: float = None  # or the target, as added time
    allowed_kib: Callable = None  # the target for added memory, from the share
    per_operation: bool = False
    options: str = ""
    has_bug: bool = False  # None if either is right
    needs: tuple = ()
    workload: tuple = ()  # exercise's workload and threads


def count(full, share):
    return max(1, round(full * share))


def distinct(population, draws):
    return population * -math.expm1(-draws / population)


def locks_and_edges(workload, threads, operations):
    """How many locks nest, and how many edges they make."""
    name, _, size = workload.partition("-")
    if name in ("table", "inner", "gated"):
        rows = int(size or (100_000 if name == "table" else 1000))
        # Each of the two edges to a gated row has a gate, which counts as half an edge.
        return (threads + distinct(rows, threads * operations),
                threads * distinct(rows, operations) * (3 if name == "gated" else 1))
    if name == "transfer":
        return int(size or 1000), distinct(500 * int(size or 1000), threads * operations)
    held = int(size) if name == "chain" else {"nested": 3, "deep": 3, "churn": 2}.get(name, 0)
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

    # The budget has no term for stacks.
    plain = not options and not fields.get("has_bug") and not workload.startswith(MANY_STACKS)
    return Row(f"{workload}/{threads} {options}".strip(), measure, per_operation=True,
               options=options, allowed_kib=allowed_kib if plain else None,
               workload=(workload, threads), **fields)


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


def mariadb_words(folder):
    user = ["--user=root"] if os.geteuid() == 0 else []
    return ["--no-defaults", f"--datadir={folder}/data", "--innodb-log-file-size=16M", *user]


@functools.cache
def empty_mariadb():
    folder = tempfile.mkdtemp(prefix="lockloop-bench-")
    atexit.register(shutil.rmtree, folder)
    with Process(["mariadb-install-db", *mariadb_words(folder),
                  "--auth-root-authentication-method=normal"]) as installer:
        installer.finish(120)
    return pathlib.Path(folder, "data")


def mariadb(bench, share):
    """The figure is the time of each transaction, as an unwatched client sees it."""
    port, socket = free_port(), bench.folder / "socket"
    shutil.copytree(empty_mariadb(), bench.folder / "data")

    def client(*argv):
        with Process(argv, env=bench.environment) as process:
            return process.finish(bench.tool.seconds)

    with bench.running(["mariadbd", *mariadb_words(bench.folder), f"--socket={socket}",
                        f"--bind-address={LOOPBACK}", f"--port={port}",
                        "--innodb-flush-log-at-trx-commit=0"]) as server:
        server.await_port(port, bench.tool.seconds)
        admin = ["mariadb-admin", "--no-defaults", "--user=root", f"--socket={socket}"]
        client(*admin, "--wait=10", "create", "sbtest")
        sysbench = ["sysbench", "oltp_read_write", "--mysql-user=root", "--table-size=10000",
                    f"--mysql-socket={socket}"]
        client(*sysbench, "prepare")
        output = client(*sysbench, "--threads=2", f"--time={count(3, share)}", "run")
        client(*admin, "shutdown")
    rate = re.search(rb"transactions: +\d+ +\(([\d.]+) per", output)
    if not rate or not float(rate[1]):
        raise Failure("MariaDB served nothing")
    return bench.sample()._replace(nanoseconds=1e9 / float(rate[1]))


def zstd(bench, share):
    lines = b"".join(b"%x %d\n" % (i * i % 1_000_003, i % 997) for i in range(100_000))
    return bench.run(["zstd", "-T2", "-9", "--long=20", "-B2M", "-q", "-o", "packed"],
                     b"".join(lines.replace(b" ", b"%d" % i) for i in range(count(30, share))))


def python3(bench, share):
    script = pathlib.Path(servers.__file__).with_name("workloads") / "threads.py"
    return bench.run([sys.executable, script, count(1000, share)])


def sizes(workload, operations, small, large):
    """A table's cost at about a tenth of its bound and at ten times it. There is no ratio that the
    second must keep, since the unwatched work changes too."""
    for size in small, large:
        yield loop(f"{workload}-{size}", 1, operations)


def all_rows():
    for workload, millions, target in [("flat", 10, 1.5), ("nested", 4, 1.5), ("deep", 2, 1.6),
                                       ("reader", 8, 1.5), ("table", 3, 2), ("churn", 2, 2.5)]:
        for threads in 1, 2:
            yield loop(workload, threads, millions * MILLION, ratio=target)
    yield loop("handover", 1, 3 * MILLION)
    yield loop("contended", 2, 2 * MILLION, ratio=1.2)
    yield loop("contended", 8, MILLION // 2, ratio=1.2)
    yield loop("turns", 2, 10_000, ratio=1.1)
    for paths in 4, 16, 64, 256, 1024, 16384:
        yield loop(f"paths-{paths}", 2, 2 * MILLION, ratio=3 if paths <= 1024 else 4)
    yield loop("transfer", 1, 2 * MILLION)
    yield loop("transfer", 2, 2 * MILLION, ratio=2.2)
    # Above, a quarter of the operations make a new edge; here, one in forty.
    yield loop("transfer", 2, 10 * MILLION, ratio=2.2)._replace(name="transfer-long/2")
    yield loop("transfer-10000", 1, 20 * MILLION, ratio=6)
    yield loop("table-1000000", 1, 5 * MILLION, like="table/1")
    yield from sizes("sites", 3 * MILLION, 1000, 100_000)
    yield from sizes("recursion", 100_000, 50, 5000)
    yield from sizes("fibers", MILLION, 10, 10_000)
    yield from sizes("inner", 2 * MILLION, 800, 80_000)
    yield from sizes("gated", 2 * MILLION, 800, 80_000)
    yield from sizes("handled", 4 * MILLION, 25, 2500)
    yield from sizes("short-threads", 2000, 4, 256)
    yield from sizes("dlopen", 1000, 4, 256)
    for threads in 8, 256:
        yield loop("nested", threads, 8 * MILLION // threads, like="nested/2")
    yield loop("table", 8, MILLION, like="table/2")
    for length in 4, 64, 320:
        yield loop(f"chain-{length}", 1, 10 * MILLION // length,
                   like="chain-4/1" if length > 4 else None)
    yield loop("gmutex", 1, 10 * MILLION, ratio=2.5, needs=("gio",))._replace(allowed_kib=None)
    yield loop("inversion", 1, 4 * MILLION, has_bug=True)
    yield loop("double-unlock", 1, MILLION, has_bug=True)
    yield loop("flat", 1, 3 * MILLION, "profile=1")
    yield loop("flat", 1, MILLION // 2, "unwinder=libunwind")
    yield loop("deep", 1, MILLION // 5, "unwinder=libunwind")
    yield Row("start-up", start_up, extra_ms=0.3, per_operation=True)
    yield Row("sqlite3", sqlite3, 1.08, needs=("sqlite3",))
    for name in "fillrandom", "readrandom":
        yield Row(f"db_bench {name}", functools.partial(db_bench, name), 1.03, needs=("db_bench",))
    # The library may have something to say of MariaDB's lock orders.
    yield Row("mariadb", mariadb, 1.03, has_bug=None, needs=("mariadbd", "sysbench"))
    yield Row("memcached", memcached, needs=("memcached", "memcaslap"))
    yield Row("zstd", zstd, 1.03, needs=("zstd",))
    yield Row("python3", python3)
