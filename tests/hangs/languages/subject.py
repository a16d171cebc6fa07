"""Python programs that hang, or only seem to: subject.py SCENE [MILLISECONDS]"""

import concurrent.futures
import multiprocessing
import os
import queue
import signal
import subprocess
import sys
import threading
import time

MUCH = ["head", "-c", "4000000", "/dev/zero"]
PATIENCE = int(sys.argv[2]) / 1000 if len(sys.argv) > 2 else 1


def wait_before_read():
    subprocess.Popen(MUCH, stdout=subprocess.PIPE).wait()


def read_the_wrong_pipe():
    program = "import sys; sys.stderr.write('x' * 4000000)"
    child = subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE,
                             stderr=subprocess.PIPE)
    child.stdout.read()


def write_before_read():
    child = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    child.stdin.write(b"x" * 4000000)


def join_before_draining():
    results = multiprocessing.get_context("fork").Queue()
    child = multiprocessing.get_context("fork").Process(target=results.put, args=["x" * 4000000])
    child.start()
    child.join()


def lock_held_at_fork():
    lock, taken = threading.Lock(), threading.Event()

    def flush_logs():
        with lock:
            taken.set()
            time.sleep(1000)

    threading.Thread(target=flush_logs, daemon=True).start()
    taken.wait()
    if os.fork() == 0:
        lock.acquire()
    os.wait()


def task_waits_for_task():
    pool = concurrent.futures.ThreadPoolExecutor(1)

    def outer_task():
        return pool.submit(int).result()

    pool.submit(outer_task).result()


def background_job_keeps_output():
    subprocess.run(["sh", "-c", "sleep 1000 &"], capture_output=True)


def communicate_with_slow_child():
    subprocess.run(["sleep", str(PATIENCE)], capture_output=True, check=True)


def idle_process_pool():
    with multiprocessing.get_context("fork").Pool(2) as pool:
        pool.apply(time.sleep, [PATIENCE])


def queue_until_ctrl_c():
    subprocess.Popen(["sh", "-c", f"sleep {PATIENCE}; kill -INT $PPID"])
    signal.signal(signal.SIGINT, lambda *_: sys.exit(0))
    queue.Queue().get()


def timer_sets_event():
    done = threading.Event()
    threading.Timer(PATIENCE, done.set).start()
    done.wait()


if __name__ == "__main__":
    globals()[sys.argv[1]]()
