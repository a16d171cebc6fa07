#!/usr/bin/env -S python3 -B
"""lockloop confirm: what it must reproduce, what it must not, and what it must refuse."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys

import harness
from harness import BAD_INPUT, FOUND, LOCKLOOP, SECONDS, SUBJECT, test


def make_log(session, *command, status=FOUND, flags=()):
    session.lockloop(status, "run", "--log=log", *flags, "--", *command, env={"IN_TURN": "1"})


def outcomes(session, status, *words, **more):
    document = session.document(status, "confirm", *words, **more)
    assert not list((session.folder / "tmp").iterdir())
    return [finding["confirmation"] for finding in document["findings"]]


def reproduces(session, *command, threads=2):
    make_log(session, *command)
    [outcome] = outcomes(session, FOUND, "--tries=12", "log", "--", *command)
    assert outcome["reproduced"] and outcome["deadlock"]["kind"] == "deadlock"
    assert len(outcome["deadlock"]["steps"]) == threads


def add_shape(name, program, shape, threads=2):
    def shape_test(session):
        reproduces(session, program, shape, threads=threads)
    shape_test.__name__ = name
    test(shape_test)


for each in ("plain", "needs_the_lock_first", "one_pair_of_eight", "late_in_a_loop",
             "rwlock_and_spin", "cond_wait"):
    add_shape(each, SUBJECT, each)
add_shape("ring_of_five", SUBJECT, "philosophers", threads=5)
add_shape("stripped_at_a_fixed_address", f"{SUBJECT}-stripped", "one_pair_of_eight")


@test
def in_a_process_tree(session):
    reproduces(session, "sh", "-c", f"'{SUBJECT}' forward; '{SUBJECT}' plain; sleep 0")


@test
def a_command_that_outlives_the_deadlock(session):
    make_log(session, SUBJECT, "plain")
    script = f"sleep 1000 & echo $! >pid; '{SUBJECT}' plain; wait"
    session.lockloop(FOUND, "confirm", "log", "--", "sh", "-c", script)
    assert not os.path.exists(f"/proc/{int((session.folder / 'pid').read_text())}")


@test
def orders_that_a_join_keeps_apart(session):
    make_log(session, SUBJECT, "joined")
    text = session.lockloop(0, "confirm", "log", "--", SUBJECT, "joined").stdout
    assert "not reproduced in 6 tries" in text and "false" not in text


@test
def orders_under_a_gate(session):
    make_log(session, SUBJECT, "plain")
    [outcome] = outcomes(session, 0, "--tries=2", "log", "--", SUBJECT, "gated")
    assert (outcome["reproduced"], outcome["tries"]) == (False, 2)
    assert "never all at once" in outcome["reason"]


@test
def a_time_out_is_no_deadlock(session):
    make_log(session, SUBJECT, "timed", status=0)
    [outcome] = outcomes(session, 0, "--tries=1", "log", "--", SUBJECT, "timed")
    assert "never took 1 of its 2 orders" in outcome["reason"]


@test
def each_finding_has_its_own_outcome(session):
    """Both go through one function, so a deadlock of one must not count for the other."""
    command = (SUBJECT, "joined", "other")
    make_log(session, *command)
    document = session.document(FOUND, "confirm", "--tries=4", "log", "--", *command)
    proved, unproved = document["findings"]
    assert proved["confirmation"]["reproduced"] and "fourth" in json.dumps(proved["locks"])
    assert not unproved["confirmation"]["reproduced"]
    assert (document["summary"]["reproduced"], document["summary"]["not_reproduced"]) == (1, 1)
    assert len(outcomes(session, 0, f"--id={unproved['id']}", "--tries=1", "log", "--",
                        *command)) == 1


@test
def an_inversion_from_two_processes(session):
    make_log(session, SUBJECT, "forward_in_child", "backward_in_child", flags=["--orders"])
    assert outcomes(session, FOUND, "log", "--", SUBJECT, "plain")[0]["reproduced"]


@test
def a_log_of_the_bare_library(session):
    environment = {"LD_PRELOAD": str(harness.BUILD / ".libs/liblockloop.so"), "IN_TURN": "1",
                   "LOCKLOOP_OPTIONS": "log=log:text=/dev/null"}
    subprocess.run([SUBJECT, "plain"], cwd=session.folder, env=environment, check=True,
                   timeout=SECONDS)
    text = session.lockloop(FOUND, "confirm", "log", "--", SUBJECT, "plain").stdout
    assert "reproduced" in text and "lock loop on" in text


@test
def every_try_reads_the_same_input(session):
    make_log(session, SUBJECT, "joined")
    words = ("confirm", "--tries=2", "--format=json", "log", "--", SUBJECT, "echo", "joined")
    ended = session.lockloop(0, *words, input="words\n")
    assert ended.stderr.count("read words") == 2 and json.loads(ended.stdout)["findings"]
    (session.folder / "input").write_text("more\n")
    with open(session.folder / "input", encoding="ascii") as file:
        assert session.lockloop(0, *words, stdin=file).stderr.count("read more") == 2


@test
def a_try_has_a_time_limit(session):
    make_log(session, SUBJECT, "joined")
    [outcome] = outcomes(session, 0, "--tries=1", "--timeout=1", "log", "--", SUBJECT, "stay")
    assert outcome["tries"] == 1


@test
def a_request_to_stop_leaves_nothing_behind(session):
    make_log(session, SUBJECT, "joined")
    with subprocess.Popen([LOCKLOOP, "confirm", "log", "--", SUBJECT, "echo", "stay"],
                          cwd=session.folder, env=session.environment, stdin=subprocess.DEVNULL,
                          stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as running:
        assert running.stdout.readline() == b"read nothing\n"
        running.terminate()
        running.communicate(timeout=SECONDS)
    assert running.returncode == 128 + signal.SIGTERM
    assert not list((session.folder / "tmp").iterdir())


@test
def progress_is_shown_only_on_a_terminal(session):
    make_log(session, SUBJECT, "joined")
    words = ("confirm", "--tries=1", "log", "--", SUBJECT, "joined")
    assert session.lockloop(0, *words).stderr == ""
    screen, terminal = pty.openpty()
    subprocess.run([LOCKLOOP, *words], cwd=session.folder, stdin=subprocess.DEVNULL,
                   stdout=subprocess.DEVNULL, stderr=terminal, check=True, timeout=SECONDS)
    os.close(terminal)
    assert b"inversion 1 of 1, try 1 of 1" in os.read(screen, 4096)
    os.close(screen)


@test
def another_build_is_refused_by_name(session):
    program = session.folder / "program"
    shutil.copy(SUBJECT, program)
    make_log(session, program, "plain")
    program.rename(session.folder / "moved")
    session.lockloop(FOUND, "confirm", "log", "--", "./moved", "plain")
    shutil.copy(f"{SUBJECT}-stripped", program)
    refusal = f"log is from another build of {program.resolve()}"
    ended = session.lockloop(BAD_INPUT, "confirm", "log", "--", "./program", "echo")
    assert refusal in ended.stderr and ended.stdout == ""
    assert refusal in session.lockloop(BAD_INPUT, "confirm", "log", "--", "sh", "-c",
                                       "./program plain").stderr
    assert f"never loaded {program.resolve()}" in session.lockloop(
        BAD_INPUT, "confirm", "log", "--", "true").stderr


@test
def bad_input(session):
    make_log(session, SUBJECT, "plain")
    (session.folder / "prose").write_text("not a log\n")
    for complaint, *words in (("cannot read absent", "absent", "--", "true"),
                              ("not a lockloop log", "prose", "--", "true"),
                              ("no finding with the id 'f00'", "--id=f00", "log", "--", "true"),
                              ("cannot run ./absent", "log", "--", "./absent")):
        assert complaint in session.lockloop(BAD_INPUT, "confirm", *words).stderr


@test
def nothing_to_confirm(session):
    make_log(session, SUBJECT, "forward", status=0)
    ended = session.lockloop(0, "confirm", "log", "--", SUBJECT, "echo")
    assert "no order-inversion to confirm" in ended.stderr and "read" not in ended.stdout


@test
def a_finding_without_stacks(session):
    make_log(session, SUBJECT, "one_pair_of_eight")
    records = [json.loads(line) for line in (session.folder / "log").read_text().splitlines()]
    for record in records:
        for step in record.get("steps", ()):
            step["stacks"] = []
    (session.folder / "log").write_text("".join(json.dumps(each) + "\n" for each in records))
    [outcome] = outcomes(session, 0, "log", "--", SUBJECT, "one_pair_of_eight")
    assert outcome["tries"] == 0 and "does not have the stacks" in outcome["reason"]


if __name__ == "__main__":
    sys.exit(harness.main())
