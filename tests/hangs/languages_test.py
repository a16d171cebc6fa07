#!/usr/bin/env -S python3 -B
"""Hangs of the kinds that are reported against Python, C++, Rust, Go, shell and make programs."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import harness
from harness import deadlock_checks, healthy_checks, stall_checks

SOURCES = Path(__file__).resolve().parent / "languages"
UNREAD = "the parent waits for a child that is blocked on a full pipe"
ALL = "deadlock of every thread"


def python_checks(command):
    def scene(name):
        return f"python_{name}", [*command, name]

    return {
        **deadlock_checks(*scene("wait_before_read"), [UNREAD, "wait_before_read*subject.py:"]),
        **deadlock_checks(*scene("read_the_wrong_pipe"), ["reader waits for it on another"]),
        **deadlock_checks(*scene("write_before_read"), ["write to each other"]),
        **stall_checks(*scene("join_before_draining"), UNREAD, ["_feed*queues.py"]),
        **stall_checks(*scene("lock_held_at_fork"), "the child of a fork", ["lock_held_at_fork"]),
        **stall_checks(*scene("task_waits_for_task"), "no thread is free", ["outer_task"]),
        **stall_checks(*scene("background_job_keeps_output"), "in the background", ['"sleep"']),
        **healthy_checks(*scene("communicate_with_slow_child"), '"sleep"*sleeps'),
        **healthy_checks(*scene("idle_process_pool"), "idle_process_pool"),
        **healthy_checks(*scene("queue_until_ctrl_c"), "a signal handler may end it"),
        **healthy_checks(*scene("timer_sets_event"), "timer_sets_event"),
    }


def cxx_checks(command):
    def scene(name):
        return f"cxx_{name}", [*command, name]

    return {
        **deadlock_checks(*scene("task_waits_for_task"), [ALL, "std::future", "outer_task"]),
        **deadlock_checks(*scene("short_latch"), [f"{ALL}*too few threads", "workers_ready"]),
        **healthy_checks(*scene("slow_future"), "sleeps"),
    }


def rust_checks(command):
    def scene(name):
        return f"rust_{name}", [*command, name]

    return {
        **deadlock_checks(*scene("sender_never_dropped"), [ALL, "sender_never_dropped"]),
        **deadlock_checks(*scene("guard_still_in_scope"), [f"{ALL}*never released", "Mutex"]),
        **deadlock_checks(*scene("wait_before_read"), [UNREAD]),
        **healthy_checks(*scene("slow_sender"), "sleeps"),
    }


def go_checks(command):
    """Go's runtime keeps a timer and catches every signal, so its waits prove nothing."""
    return {
        **stall_checks("go_wait_before_read", [*command, "wait_before_read"], UNREAD, ["head"],
                       ["statically linked Go"]),
        **healthy_checks("go_slow_timer", [*command, "slow_timer"], "runtime."),
    }


def shell_checks(_):
    def patient(name, script, wait):
        return healthy_checks(f"shell_{name}", ["sh", "-c", f"t=${{1}}e-3; {script}", "sh"], wait)

    rules = "all: a b\\na b:\\n\\tsleep %s\\n"
    return {
        **deadlock_checks("shell_nested_flock", ["flock", "jobs.lock", "flock", "jobs.lock", "true"],
                          ["the parent holds a file lock", "jobs.lock"]),
        **stall_checks("shell_substitution", ["sh", "-c", "x=$(sleep 1000 &)"],
                       "in the background", ['"sleep"']),
        **patient("pipeline", "sleep $t | cat | cat", '"sleep"*sleeps'),
        **patient("wait", "sleep $t & wait", '"sleep"*sleeps'),
        **patient("make", f"printf '{rules}' $t >Makefile; MAKEFLAGS= make -j2", '"make"'),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(GOCACHE=f"{folder}/cache", CGO_ENABLED="0")
        languages = [
            (python_checks, None, ["/usr/bin/python3", "-B", f"{SOURCES}/subject.py"]),
            (cxx_checks, ["c++", "-std=c++20", "-g", "-O1", "-pthread"], "subject.cc"),
            (rust_checks, ["rustc", "-g"], "subject.rs"),
            (go_checks, ["go", "build"], "subject.go"),
            (shell_checks, None, ["make"]),
        ]
        checks = {}
        for make_checks, compiler, subject in languages:
            command = [f"{folder}/{make_checks.__name__}"] if compiler else subject
            if not shutil.which((compiler or command)[0]):
                print(f"SKIP {make_checks.__name__}: {(compiler or command)[0]} is not installed")
                continue
            if compiler and harness.choose(make_checks(command)):
                subprocess.run([*compiler, "-o", *command, SOURCES / subject], check=True)
            checks |= make_checks(command)
        harness.main(checks)


if __name__ == "__main__":
    main()
