#!/usr/bin/env -S python3 -B
"""A real deadlock in QEMU 7.2: migration waits on the big lock's cond while it holds the RAM list,
and adding or deleting a memory backend takes the RAM list under the big lock."""

import shutil
import subprocess
import sys

import harness
from harness import FOUND, Skipped, test

QEMU = ("qemu-system-x86_64 -accel tcg,thread=multi -smp 2 -nic none -display none "
        "-monitor stdio").split()
MIGRATE = """sleep 2; echo 'migrate -d "exec:cat >/dev/null"'"""
BACKENDS = """for round in $(seq 30); do
    echo 'object_add memory-backend-ram,id=extra,size=1M'; echo 'object_del extra'; sleep 0.1
done"""


def with_monitor(script):
    return ("sh", "-c", f"({script}; echo quit) | {' '.join(QEMU)} >/dev/null")


@test
def migration_against_a_new_backend(session):
    if not shutil.which(QEMU[0]):
        raise Skipped("it needs qemu-system-x86")
    version = subprocess.run([QEMU[0], "--version"], capture_output=True, text=True, check=True)
    if "version 7.2" not in version.stdout:
        raise Skipped("the deadlock is known in QEMU 7.2")
    session.lockloop(FOUND, "run", "--log=log", "--", *with_monitor(f"{MIGRATE}; sleep 3"))
    document = session.document(FOUND, "confirm", "--timeout=30", "log", "--",
                                *with_monitor(f"{MIGRATE}; {BACKENDS}"))
    outcome = document["findings"][0]["confirmation"]
    assert outcome["reproduced"]
    print(f"reproduced in try {outcome['tries']}")


if __name__ == "__main__":
    sys.exit(harness.main())
