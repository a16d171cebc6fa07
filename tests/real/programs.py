"""The programs. Each case returns what must be equal, watched and unwatched."""

import functools
import hashlib
import pathlib
import random
import re
import time
from typing import Callable, NamedTuple

import servers
from processes import LOOPBACK, Failure, free_port

WORKLOADS = pathlib.Path(__file__).resolve().parent / "workloads"
# Longer than it takes `run` to report a deadlock.
IDLE_SECONDS = 4.5


class Case(NamedTuple):
    name: str
    needs: tuple
    run: Callable


CASES = []


def case(*needs):
    def register(function):
        CASES.append(Case(function.__name__.replace("_", "-"), needs, function))
        return function
    return register


@functools.cache
def text(lines):
    chance = random.Random(1)
    words = [b"%x" % chance.getrandbits(chance.randint(8, 40)) for _ in range(5000)]
    return b"".join(b" ".join(chance.choices(words, k=6)) + b"\n" for _ in range(lines))


def digest(data):
    return hashlib.sha256(data).hexdigest()


def matches(pattern, output):
    found = re.findall(pattern, output.decode(errors="replace"), re.MULTILINE)
    if not found:
        raise Failure(f"no {pattern!r} in {output[-2000:]!r}")
    return found


def round_trip(trial, pack, unpack):
    packed = trial.run(pack, text(300_000))
    if trial.run(unpack, packed) != text(300_000):
        raise Failure("the data did not survive")
    return digest(packed)


# Each of these copies or digests its input, with a pool of threads or of processes.
FILTERS = [
    "xz -1 -T4",
    "zstd -T4",
    "pigz -n -p4",
    "sort --parallel=4",
    "git hash-object --stdin",
    "node -e 'process.stdin.pipe(zlib.createGzip()).pipe(process.stdout)'",
    "perl -Mthreads -e 'threads->create(sub { print while <STDIN> })->join'",
    # The pool needs a name: one that is collected in its own thread really can deadlock.
    "python3 -c 'import multiprocessing, sys; pool = multiprocessing.Pool(2); "
    "print(*pool.imap(len, sys.stdin, 500))'",
]


@case(*(command.split()[0] for command in FILTERS))
def idle_pipelines(trial):
    """All at once, each first starved of input, and then kept from writing its output."""
    pause = IDLE_SECONDS if trial.prefix else 0
    (trial.folder / "input").write_bytes(text(30_000))
    jobs = [f"(cat input; sleep {pause}; cat input) | {command} | (sleep {2 * pause}; cksum >{i}.sum) &"
            for i, command in enumerate(FILTERS)]
    return trial.run(["sh", "-c", "\n".join([*jobs, "wait; cat *.sum"])])


@case("python3")
def python3(trial):
    return trial.run(["python3", WORKLOADS / "threads.py"])


@case("perl")
def perl(trial):
    return trial.run(["perl", WORKLOADS / "threads.pl"])


@case("git")
def git(trial):
    settings = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid",
                "-c", "pack.threads=4", "-c", "index.threads=4"]
    trial.environment.update(GIT_CONFIG_NOSYSTEM="1", GIT_AUTHOR_DATE="1000000000 +0000",
                             GIT_COMMITTER_DATE="1000000000 +0000")
    trial.run_unwatched(["git", "init", "-q"])
    for version in range(3):
        for number in range(300):
            part = text(300_000)[number * 2000:][:4000 + version * 100]
            (trial.folder / f"file-{number}").write_bytes(part)
        trial.run_unwatched([*settings, "add", "."])
        trial.run_unwatched([*settings, "commit", "-qm", version])
    trial.run([*settings, "repack", "-adfq"])
    pack, = trial.folder.glob(".git/objects/pack/*.pack")
    trial.run([*settings, "index-pack", "--verify", "--threads=4", pack])
    return digest(trial.run([*settings, "grep", "--threads=4", "-n", "abc", "HEAD~1"]))


@case("sqlite3")
def sqlite3(trial):
    script = b"PRAGMA threads = 4;\n" + (WORKLOADS / "rows.sql").read_bytes()
    return trial.run(["sqlite3", "-bail", "rows.db"], script)


@case("zstd")
def zstd(trial):
    return round_trip(trial, ["zstd", "-T4", "-B1M", "-6"], ["zstd", "-d"])


@case("xz")
def xz(trial):
    return round_trip(trial, ["xz", "-T4", "-0", "--block-size=256K"], ["xz", "-d", "-T4"])


@case("pigz")
def pigz(trial):
    return round_trip(trial, ["pigz", "-p4", "-n", "-b32"], ["pigz", "-d", "-p4"])


@case("sort")
def sort(trial):
    (trial.folder / "lines").write_bytes(text(300_000) * 2)
    return digest(trial.run(["sort", "--parallel=4", "-S", "200M", "lines"]))


@case("node")
def node(trial):
    return trial.run(["node", WORKLOADS / "workers.js"])


@case("java", "javac")
def java(trial):
    return trial.run(["java", "-Xmx128m", "-XX:+UseG1GC", WORKLOADS / "Threads.java"])


@case("ffmpeg")
def ffmpeg(trial):
    common = ["ffmpeg", "-nostdin", "-v", "error", "-filter_threads", 4]
    trial.run([*common, "-f", "lavfi", "-i", "testsrc2=size=640x360:duration=4", "-f", "lavfi",
               "-i", "sine=duration=4", "-c:v", "libx264", "-preset", "veryfast", "-threads", 4,
               "-c:a", "flac", "film.mkv"])
    return digest(trial.run([*common, "-threads", 4, "-i", "film.mkv", "-vf", "hflip", "-map",
                             "0:v", "-f", "framecrc", "-"]))


@case("db_bench")
def db_bench(trial):
    output = trial.run(["db_bench", "--db=db", "--num=30000", "--threads=2", "--seed=1",
                        "--benchmarks=fillrandom,readrandom,compact,readrandom",
                        "--write_buffer_size=500000", "--max_background_jobs=4"])
    return matches(r"\d+ of \d+ found", output)


@case("memcached")
def memcached(trial):
    port = free_port()
    with trial.serve(servers.memcached_command(port, 4), port):
        replies = servers.in_parallel(servers.memcached_client, port, 6)
        for request in b"lru_crawler crawl all", b"slabs reassign 2 3", b"stats items":
            servers.memcached_ask(port, request)
        # The background threads act about once a second.
        time.sleep(1.5)
        statistics = servers.memcached_ask(port, b"stats")
    return replies, matches(r"STAT (?:cmd_set|get_hits|delete_hits) \d+", statistics)


@case("redis-server", "redis-benchmark")
def redis(trial):
    port = free_port()
    command = ["redis-server", "--bind", LOOPBACK, "--port", port, "--io-threads", 2,
               "--appendonly", "yes", "--save", "", "--enable-debug-command", "local"]
    load = ["redis-benchmark", "-h", LOOPBACK, "-p", port, "-q", "-n", 8000, "-c", 20, "-P", 20]
    with trial.serve(command, port):
        trial.run([*load, "--threads", 2, "-t", "ping"])
        trial.run_unwatched([*load, "-t", "set,incr,lpush"])
        servers.redis_ask(port, b"DEBUG POPULATE 100000", b"BGSAVE", b"BGREWRITEAOF")
        trial.run_unwatched([*load, "-t", "get,lrange_100"])
        return servers.redis_ask(port, b"DBSIZE", b"GET key:77", b"FLUSHALL ASYNC", b"DBSIZE")


def stress(trial, *flags):
    output = trial.run(["stress-ng", "--verify", "--stdout", *flags])
    return matches(r"\w*successful run completed", output)


@case("stress-ng")
def stress_ng_mutex(trial):
    # Bounded by time: given a count, it fails if its first thread does all before the next starts.
    return stress(trial, "--mutex", 1, "--mutex-procs", 4, "--timeout", 2)


@case("stress-ng")
def stress_ng_pthread(trial):
    return stress(trial, "--pthread", 2, "--pthread-ops", 4000, "--timeout", 30)


@case("sysbench")
def sysbench(trial):
    output = trial.run(["sysbench", "threads", "--threads=8", "--thread-locks=4",
                        "--thread-yields=100", "--events=2000", "--time=0", "run"])
    return matches(r"total number of events: +\d+", output)


@case("gst-launch-1.0")
def gstreamer(trial):
    pipeline = ("fakesrc num-buffers=5000 sizetype=fixed filltype=pattern ! tee name=t "
                "! queue ! fdsink t. ! queue2 ! fakesink")
    return digest(trial.run(["env", "GST_REGISTRY=registry", "GST_PLUGIN_SYSTEM_PATH=",
                             "gst-launch-1.0", "-q", "--gst-plugin-load=" + core_elements(),
                             *pipeline.split()]))


def core_elements():
    return str(next(pathlib.Path("/usr/lib").glob("*/gstreamer-1.0/libgstcoreelements.so")))


@case("convert-im6")
def imagemagick(trial):
    return digest(trial.run(["env", "OMP_NUM_THREADS=2", "convert-im6", "-size", "400x400",
                             "gradient:", "-swirl", "90", "-blur", "0x2", "ppm:-"]))
