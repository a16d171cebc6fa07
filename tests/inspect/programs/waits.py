"""Threads in Python's waits. The tests name the lines."""
import ctypes, queue, sys, threading, time
from concurrent.futures import ThreadPoolExecutor

libc = ctypes.PyDLL(None)  # its calls keep the GIL
libc.prctl(0x59616D61, ctypes.c_long(-1))  # PR_SET_PTRACER_ANY
plain, owned = threading.Lock(), threading.RLock()


class Ledger:
    def relock(self):
        with plain:
            with plain:
                pass


def größe():
    sorted([1], key=lambda _: owned.acquire())


def tick():
    while True:
        time.sleep(0.001)


def start(target):
    threading.Thread(target=target, daemon=True).start()


if sys.argv[1] == "gil":
    start(tick)
    print("ready", flush=True)
    libc.pause()
owned.acquire()
start(Ledger().relock)
start(größe)
start(queue.Queue().get)
pool = ThreadPoolExecutor(1)
pool.submit(int).result()
print("ready", flush=True)
threading.Event().wait()
