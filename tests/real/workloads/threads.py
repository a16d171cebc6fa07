"""Threads that share a queue and a lock and leave the interpreter for C code; then forks."""

import concurrent.futures
import hashlib
import multiprocessing
import queue
import sqlite3
import sys
import threading
import zlib

JOBS = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
results, lock, total = queue.Queue(), threading.RLock(), 0


def job(number):
    global total
    packed = zlib.compress(b"%d," % number * 3000)
    database = sqlite3.connect(":memory:")
    square, = database.execute("SELECT ? * ?", (number, number)).fetchone()
    database.close()
    work = sum(i * i % 7 for i in range(5000))
    with lock, lock:
        total += square + work
    results.put(hashlib.sha256(packed * 50).digest())


if __name__ == "__main__":
    with concurrent.futures.ThreadPoolExecutor(4) as threads:
        list(threads.map(job, range(JOBS)))
    digests = sorted(results.get() for _ in range(JOBS))
    with multiprocessing.get_context("fork").Pool(2) as processes:
        sums = processes.map(zlib.crc32, digests)
    print(total, sum(sums))
