#!/usr/bin/env -S python3 -B
"""--orders: inversions that no single process takes. tests/random/across_test.py checks the rules
for gates, readers and trylocks against a model."""

import json
import shutil
import sys

import harness
from harness import FOUND, SUBJECT, test


def in_processes(*programs):
    return ("sh", "-c", "; ".join(f"'{SUBJECT}' {program}" for program in programs))


def findings(session, status, programs, flags=("--orders",)):
    """What `run` finds, which `report` must find in its log too, and once."""
    live = session.document(status, "run", "--log=log", *flags, "--", *in_processes(*programs))
    later = session.document(status, "report", "log")
    assert ([(each["id"], each["count"]) for each in live["findings"]] ==
            [(each["id"], each["count"]) for each in later["findings"]])
    return live["findings"]


def add_case(name, programs, severity, flags=("--orders",), across=True):
    def case(session):
        found = findings(session, FOUND if severity == "warning" else 0, programs, flags)
        assert [each["severity"] for each in found] == [severity] * bool(severity), found
        assert all(each.get("across_processes", False) == across for each in found), found
    case.__name__ = name
    test(case)


CLASSES = ("--orders", "--classes")
add_case("opposite_orders", ["forward", "backward"], "warning")
add_case("off_by_default", ["forward", "backward"], None, flags=())
add_case("one_order_twice", ["forward", "forward"], None)
add_case("ring_of_three", ["forward", "onward", "back_from_third"], "warning")
add_case("children_of_one_parent", ["forward_in_child backward_in_child"], "warning")
add_case("a_static_gate", ["gated_forward", "gated_backward"], None)
add_case("a_forgotten_gate", ["gated_forward", "gated_backward", "backward"], "warning")
add_case("heap_gates_may_be_one", ["heap_gated_forward", "heap_gated_backward"], None)
add_case("a_gate_of_one_class", ["heap_gated_forward", "heap_gated_backward"], None, CLASSES)
add_case("a_trylock", ["forward", "tried_backward"], None)
add_case("a_time_out", ["forward", "timed_backward"], "note")
add_case("heap_locks_need_classes", ["list_then_pages", "page_then_list"], None)
add_case("classes", ["list_then_pages", "page_then_list"], "warning", CLASSES)
add_case("a_static_lock_and_a_class", ["first_then_page", "page_then_first"], "warning", CLASSES)
add_case("one_process_has_said_it", ["forward", "joined", "backward"], "warning", across=False)
add_case("a_child_has_said_it", ["forward backward_in_child"], "warning", across=False)
add_case("one_process_knew_better", ["forward renew backward"], None)


def make_logs(session):
    for name in ("forward", "backward"):
        session.lockloop(0, "run", "--orders", f"--log={name}", "--", SUBJECT, name)


def orderings(path):
    records = map(json.loads, path.read_text().splitlines())
    return [record for record in records if record["type"] == "ordering"]


@test
def the_report_shows_both_places(session):
    make_logs(session)
    text = session.lockloop(FOUND, "report", "forward", "backward").stdout
    for part in ("across processes", "takes mutex second while holding mutex first",
                 "takes mutex first while holding mutex second", "forward", "backward"):
        assert part in text, text


@test
def logs_of_other_machines(session):
    """They have other paths, the same pids, and binaries that are not here."""
    lines = []
    for name in ("forward", "backward"):
        (session.folder / name).mkdir()
        shutil.copy(SUBJECT, session.folder / name)
        session.lockloop(0, "run", "--orders", f"--log={name}.log", "--", f"{name}/subject", name)
        shutil.rmtree(session.folder / name)
        lines += [json.dumps(each | {"pid": 7}) + "\n"
                  for each in orderings(session.folder / f"{name}.log")]
    assert "mutex second" in session.lockloop(FOUND, "report", "-", input="".join(lines)).stdout


@test
def a_program_without_debug_data_has_its_own_locks(session):
    make_logs(session)
    session.lockloop(0, "run", "--orders", "--log=other", "--", f"{SUBJECT}-stripped", "backward")
    session.lockloop(0, "report", "forward", "other")


@test
def two_programs_that_link_the_same_code(session):
    def log_of(name, program, shape):
        session.lockloop(0, "run", "--orders", f"--log={name}", "--", program, shape)
        return name

    other = f"{SUBJECT}-O0"
    session.lockloop(FOUND, "report", log_of("a", SUBJECT, "forward"),
                     log_of("b", other, "backward"))
    session.lockloop(0, "report", log_of("c", SUBJECT, "gated_forward"),
                     log_of("d", other, "gated_backward"))
    # A later build of one program may have changed its order everywhere.
    shutil.copy(other, session.folder / SUBJECT.name)
    session.lockloop(0, "report", "a", log_of("e", f"./{SUBJECT.name}", "backward"))


@test
def a_known_order_is_logged_once(session):
    session.lockloop(0, "run", "--orders", "--log=log", "--", SUBJECT, *["forward"] * 50)
    assert len(orderings(session.folder / "log")) == 1


@test
def baselines_and_suppressions_apply(session):
    make_logs(session)
    session.lockloop(0, "report", "--baseline=forward", "--baseline=backward", "forward", "backward")
    session.lockloop(FOUND, "report", "--baseline=forward", "forward", "backward")
    (session.folder / "rules").write_text("order-inversion:backward\n")
    session.lockloop(0, "run", "--orders", "--suppressions=rules", "--",
                     *in_processes("forward", "backward"))


@test
def damaged_orderings_do_no_harm(session):
    make_logs(session)
    [record] = orderings(session.folder / "backward")
    for field in sorted(set(record) - {"version", "type"}):
        for junk in (None, "x", [[]]):
            damaged = json.dumps(record | {field: junk}, separators=(",", ":"))
            needed = field in ("key", "process", "held_key", "lock_key", "steps", "locks")
            if junk == "x" or field in ("threads", "gates", "steps"):
                session.lockloop(0 if needed else FOUND, "report", "forward", "-", input=damaged)


if __name__ == "__main__":
    sys.exit(harness.main())
