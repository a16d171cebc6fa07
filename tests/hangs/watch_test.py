#!/usr/bin/env -S python3 -B
"""What `run` does about a hang: its options, signals, the tree, and processes it may not read."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import harness
from harness import FOUND, LOCKLOOP, QUICK, STATIC_SUBJECT, SUBJECT, Failure, Skip, Started, run

NEVER = "--loop-ms=600000"
WITHOUT_PRIVILEGE = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]


def runner(*words, **details):
    return Started([LOCKLOOP, "run", *words], **details)


def require(*command):
    if not shutil.which(command[0]) or subprocess.run(command, capture_output=True).returncode:
        raise Skip(f"cannot run {' '.join(command)}")


def unprivileged():
    if os.geteuid() != 0:
        return []
    require(*WITHOUT_PRIVILEGE, "true")
    return WITHOUT_PRIVILEGE


def children_of(pid):
    return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def command_of(started):
    harness.await_condition(lambda: children_of(started.pid), started.text)
    return children_of(started.pid)[0]


def await_deadlock(started):
    harness.inspect_until(command_of(started), FOUND, [])


def processes_in_session(session):
    found = []
    for entry in filter(str.isdigit, os.listdir("/proc")):
        try:
            found += [entry] * (os.getsid(int(entry)) == session)
        except ProcessLookupError:
            pass
    return found


def assert_running(started):
    if started.process.poll() is not None:
        raise Failure(f"it has ended:\n{started.text()}")


def check_on_deadlock_wait_reports_once_and_ends_nothing():
    """The library comes to see this standstill too, 2 s later."""
    with runner(QUICK, "--on-deadlock=wait", SUBJECT, "lost_wakeup") as started:
        started.await_text("SUMMARY")
        time.sleep(3)
        assert_running(started)
        started.process.terminate()
        started.finish().expect(FOUND, "1 error").expect_once("lockloop: error:")


def check_on_deadlock_abort():
    script = f"ulimit -c 0; {SUBJECT} flock_twice; echo status $?"
    run(QUICK, "--on-deadlock=abort", "sh", "-c", script).expect(FOUND, "status 134")


def check_only_the_deadlocked_processes_are_ended():
    run(QUICK, "sh", "-c", f"{SUBJECT} both_read; echo went on").expect(FOUND, "went on")


def check_exitcode():
    run(QUICK, "--exitcode=9", SUBJECT, "flock_twice").expect(9)
    run("--exitcode=9", "--timeout=0.2", "sleep", "100").expect(9)
    run("--exitcode=0", "--timeout=0.2", "sleep", "100").expect(128 + signal.SIGKILL)


def check_a_cycle_needs_no_lock_loop_warning():
    run(QUICK, SUBJECT, "stream_cycle").expect(FOUND, "lockloop: 1 error\n")


def check_a_wait_that_the_library_cannot_time_gets_its_warning():
    """The library needs a timer for this kind of mutex, and may have none."""
    require("prlimit", "--sigpending=0", "true")
    with runner(QUICK, "prlimit", "--sigpending=0", SUBJECT,
                "sleeping_holder_of_robust_mutex") as started:
        started.await_text("warning: lock loop of 100 ms")
        started.process.terminate()
        started.finish().expect(FOUND, "cache_lock, held by", "refresh_by_sleeping",
                                "1 warning").expect_once("warning: lock loop")


def check_loop_ms_0_leaves_standstills_to_the_time_out():
    run("--loop-ms=0", STATIC_SUBJECT, "relock").expect(FOUND, "with itself")
    with runner("--loop-ms=0", SUBJECT, "flock_twice") as started:
        await_deadlock(started)
        time.sleep(1.5)
        assert_running(started)


def check_a_time_out_reports_a_young_deadlock_and_no_hang():
    run(NEVER, "--timeout=2", SUBJECT, "unread_pipe").expect(FOUND, "error: deadlock",
                                                             without=["error: hang"])


def check_a_time_out_ends_daemons_too():
    with runner("--timeout=1", SUBJECT, "daemon_keeps_pipe") as started:
        started.finish().expect(FOUND, "error: hang")
        if processes_in_session(started.pid):
            raise Failure(f"left behind: {processes_in_session(started.pid)}")


def check_a_time_out_spares_children_from_before_the_run():
    script = f"sleep 100 & exec {LOCKLOOP} run --timeout=0.2 sleep 100"
    with Started(["sh", "-c", script]) as started:
        started.finish().expect(FOUND, "error: hang").expect_once('"sleep"')
        if len(processes_in_session(started.pid)) != 1:
            raise Failure("the earlier child was killed")


def check_a_command_that_ends_in_time_keeps_its_status():
    run("--timeout=50", "sh", "-c", "exit 5").expect(5, "no findings")


def check_orphans_are_reaped():
    script = "pid=$(sleep 0.1 >/dev/null & echo $!); while kill -0 $pid; do sleep 0.05; done"
    run("sh", "-c", script).expect(0)


def check_a_suppressed_deadlock_is_mentioned_once_and_left_alone():
    with tempfile.NamedTemporaryFile("w") as unused, tempfile.NamedTemporaryFile("w") as rules:
        print("deadlock:flock_twice", file=rules, flush=True)
        with runner(QUICK, f"--suppressions={rules.name}", f"--suppressions={unused.name}",
                    SUBJECT, "flock_twice") as started:
            started.await_text("suppress")
            time.sleep(1.5)
            assert_running(started)
            if started.text().count("\n") != 1:
                raise Failure(started.text())


def check_a_known_deadlock_takes_one_line():
    with tempfile.NamedTemporaryFile() as log:
        run(QUICK, f"--log={log.name}", SUBJECT, "flock_twice").expect(FOUND)
        script = f"{SUBJECT} $0 || true"
        again = [QUICK, f"--baseline={log.name}", "sh", "-c", script]
        run(*again, "flock_twice").expect(0, "1 known", without=["waiting at"])
        run(*again, "own_pipe_full").expect(FOUND, "waiting at")


def check_strict():
    run(STATIC_SUBJECT, "slow_child", "1").expect(0, "statically linked")
    run("--strict", STATIC_SUBJECT, "slow_child", "1").expect(FOUND, "because of --strict")
    run("--strict", SUBJECT, "idle_pool_and_timer", "1").expect(0)


def check_waits_count_as_locks():
    run(SUBJECT, "semaphore_from_child", "50").expect(0, without=["no lock was seen"])
    run(SUBJECT, "slow_child", "1").expect(0, "no lock was seen")


def interrupt_deadlock(send):
    with runner(NEVER, SUBJECT, "unread_pipe") as started:
        await_deadlock(started)
        time.sleep(2)
        send(started.pid)
        started.finish().expect(FOUND, "error: deadlock between 2 processes")


def check_sigterm_first_reports_a_deadlock():
    interrupt_deadlock(lambda pid: os.kill(pid, signal.SIGTERM))


def check_a_signal_to_the_whole_group_does_too():
    interrupt_deadlock(lambda pid: os.killpg(pid, signal.SIGTERM))


def check_sigterm_after_a_long_wait_points_to_the_time_out():
    with runner(QUICK, "--strict", SUBJECT, "server_misses_wakeup") as started:
        harness.inspect_until(command_of(started), 0, ["and 7 more"])
        time.sleep(1.5)
        started.process.terminate()
        started.finish().expect(128 + signal.SIGTERM, without=["no findings"]).expect_once(
            "--timeout")


def check_sigterm_without_a_long_wait_says_nothing():
    with runner(QUICK, "sleep", "100") as started:
        harness.inspect_until(command_of(started), 0, ["sleeps"])
        started.process.terminate()
        started.finish().expect(128 + signal.SIGTERM, "no findings", without=["--timeout"])


def check_a_stopped_deadlock_is_left_to_whoever_stopped_it():
    with runner("--loop-ms=3000", SUBJECT, "raw_futex") as started:
        command = command_of(started)
        harness.await_condition(lambda: len(os.listdir(f"/proc/{command}/task")) == 2, started.text)
        os.kill(command, signal.SIGSTOP)
        time.sleep(4)
        assert_running(started)
        os.kill(command, signal.SIGCONT)
        started.finish().expect(FOUND, "error: deadlock")


def check_an_unreadable_writer_is_no_deadlock_and_gets_a_notice():
    command = [*unprivileged(), LOCKLOOP, "run", QUICK, SUBJECT, "undumpable_writer", "2000"]
    harness.finish(command).expect(0, "notice: not allowed to trace*as root", "no findings")


def check_inspect_allows_for_an_unreadable_writer():
    prefix = unprivileged()
    with Started([*prefix, SUBJECT, "undumpable_writer", "600000"]) as subject:
        harness.await_condition(lambda: children_of(subject.pid), subject.text)
        harness.inspect_until(subject.pid, 0, ["cannot be seen from here"], [*prefix, LOCKLOOP])


def check_a_traced_process_is_explained_without_a_stop():
    require("strace", "-o/dev/null", "true")
    run(QUICK, "strace", "-f", "-o/dev/null", STATIC_SUBJECT, "relock").expect(
        FOUND, "with itself", "queue_lock", "notice:*already traced by")


def check_another_pid_namespace():
    inside = ["unshare", "-Urpf", "--kill-child"]
    require(*inside, "true")
    run(QUICK, *inside, SUBJECT, "unread_pipe").expect(FOUND, "deadlock between 2 processes")
    run(QUICK, *inside, SUBJECT, "slow_child", "1200").expect(0)
    harness.finish([*inside, LOCKLOOP, "run", "--timeout=0.2", "sleep", "100"]).expect(
        FOUND, "error: hang", "not watched from outside")


def check_a_pipe_from_outside_the_run():
    ends = os.pipe()
    with runner(QUICK, "sh", "-c", "exec 3>/proc/self/fd/0; exec head -c 1",
                stdin=ends[0]) as started:
        time.sleep(harness.PATIENCE_MS / 1000)
        os.write(ends[1], b"x")
        started.finish().expect(0)


def check_the_record_ties_processes_together():
    with tempfile.NamedTemporaryFile() as log:
        run(QUICK, f"--log={log.name}", SUBJECT, "unread_pipe").expect(FOUND)
        finding, = (record for record in map(json.loads, log) if record["type"] == "finding")
    parent, child = finding["steps"]
    threads, locks = finding["threads"], finding["locks"]
    if not (parent["holder"] == child["thread"] and child["holder"] == parent["thread"]
            and threads[parent["thread"]]["tid"] == finding["pid"]
            and threads[child["thread"]]["pid"] != finding["pid"]
            and locks[child["lock"]]["type"] == "pipe"):
        raise Failure(json.dumps(finding))


if __name__ == "__main__":
    harness.main({name: check for name, check in globals().items() if name.startswith("check_")})
