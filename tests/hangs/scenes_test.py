#!/usr/bin/env -S python3 -B
"""Every scene of subject/, under `run` and under `inspect`."""

import os
import socket
import time

import harness
from harness import FOUND, LOCKLOOP, QUICK, STATIC_SUBJECT, SUBJECT, Started

TWO = "deadlock between 2 processes"
ALL = "deadlock of every thread"
UNREAD = "the parent waits for a child that is blocked on a full pipe which only the parent reads"
BOTH_READ = f"{TWO}*two processes each wait for the other to write"
BOTH_WRITE = f"{TWO}*two processes write to each other"
FILE_CYCLE = f"{TWO}*each process waits for a file lock"

DEADLOCKS = {
    "unread_pipe": [f"{TWO}*{UNREAD}", "write_much", "await_child", "communicate()"],
    "unread_pipe_of_grandchild": [f"deadlock between 3 processes*{UNREAD}", '"head"*full pipe'],
    "both_write": [BOTH_WRITE, "full pipe"],
    "both_send": [BOTH_WRITE, "full socket"],
    "both_read": [BOTH_READ, "read from pipe"],
    "both_receive": [BOTH_READ, "read from socket"],
    "both_poll": [BOTH_READ, "poll_first"],
    "both_select": [BOTH_READ, "select_first"],
    "both_epoll": [BOTH_READ, "epoll_first"],
    "other_pipe": [f"{TWO}*whose reader waits for it on another"],
    "own_pipe_full": [f"{ALL}*filled a pipe that only it reads"],
    "deleted_fifo_full": [ALL, "full FIFO */queue"],
    "own_write_end": [f"{ALL}*write end it has kept open", "1 more thread is stuck"],
    "unclosed_pipe": [f"{TWO}*waits for input from the parent"],
    "ring_of_three": ["deadlock between 3 processes"],
    "flock_cycle": [FILE_CYCLE, "flock on */index.lock, held by", "flock on */data.lock, held by"],
    "ofd_cycle": [FILE_CYCLE, "OFD lock on */index.lock, held by"],
    "posix_and_flock": [FILE_CYCLE, "POSIX lock on */index.lock", "flock on */data.lock"],
    "flock_twice": [f"{ALL}*through another descriptor"],
    "parents_lock": [f"{TWO}*the parent holds a file lock"],
    "vfork_child_reads": [f"{TWO}*vfork"],
    "deadlocked_daemon": [ALL, "flock_twice"],
    "shared_semaphores": [TWO, "waits on semaphore"],
    "shared_mutex_and_child": [TWO, "waits for mutex*held by thread"],
    "raw_futex": [ALL, "answer_ready", "to end"],
    "count_falls_under_a_sleeper": [ALL, "arrivals_left"],
    "wait_under_lock": [f"{ALL}*waits while it holds a lock", "queue_lock", "give_answer"],
    "own_write_end_in_a_thread": ["write end it has kept open", "read_own_pipe"],
    "wait_under_lock_beside_a_reader": [f"{ALL}*waits while it holds a lock"],
    "lost_wakeup": [ALL, "condition variable queue_filled"],
    "destroy_with_waiter": [f"{ALL}*is destroyed", "destroy condition variable queue_filled"],
    "join_with_workers_mutex": ["deadlock between 2 threads", "retaking mutex queue_lock"],
    "short_barrier": [f"{ALL}*too few threads arrive", "both_threads"],
    "worker_lost_in_fork": [f"{ALL}*the child of a fork", "await_answer"],
    "stream_cycle": ["deadlock between 2 threads", "stdout", "queue_lock"],
    "handler_reenters_libc": ["a signal handler asks for a lock", "async-signal-safe"],
}
KNOWN_TO_THE_LIBRARY = {
    "lost_wakeup": ["last signalled*queue_filled, before the wait began", "announce_work"],
    "wait_under_lock": ["taken by the holder at"],
    "worker_lost_in_fork": ["the process was forked"],
    "server_misses_wakeup": ["last signalled*work_done, before", "report_done"],
    "sleeping_holder": ["taken by the holder at", "waits for mutex cache_lock*(for * s)"],
}
STATIC_DEADLOCKS = {
    "relock": ["deadlock of a thread with itself", "queue_lock, which it already holds"],
    "lost_wakeup": [ALL, "queue_filled"],
    "unread_pipe": [UNREAD],
}

STALLS = {
    "spinning_holder": ("holder runs without releasing", ["cache_lock", "is spinning"]),
    "sleeping_holder": ("holder is busy with something else", ["sleeps", "refresh_by_sleeping"]),
    "spinning_child": ("a thread spins", ["waits for its child", "is spinning"]),
    "server_misses_wakeup": ("", ["waits on condition variable work_done",
                                  "and 7 more*are idle on*work_queued, in take_job"]),
    "server_leaves_pipe_unread": (UNREAD, ["write_much"]),
    "daemon_keeps_pipe": ("left in the background", ["read from pipe*whose other end"]),
    "unopened_fifo": ("nobody opens the other end", ["FIFO commands"]),
    "stopped_child": ("a process is stopped", ["SIGCONT"]),
    "missed_signal": ("waits for a signal", ["missed_signal"]),
    "child_keeps_lock": ("another process holds a file lock", ["data.lock, held by"]),
}

CHILD, PIPE, EVENTS = "waits for its child", "waits to read from pipe", "for events on"
HEALTHY = {
    "slow_child": CHILD,
    "slow_reader": "full pipe",
    "slow_daemon": PIPE,
    "writer_whose_main_has_exited": PIPE,
    "undumpable_writer": PIPE,
    "sibling_writes": PIPE,
    "any_child_will_do": f"{CHILD}*or 1 more process",
    "self_pipe_and_alarm": "a timer may be running",
    "self_pipe_and_ctrl_c": "a signal handler may end it",
    "self_pipe_and_sigchld": PIPE,
    "supervisor_until_ctrl_c": "a signal handler may end it",
    "timer_interrupts_wait": "waits for POSIX lock",
    "flock_with_alarm": "waits for flock",
    "flock_until_message": "waits for flock",
    "flock_left_to_child": "data.lock, held by thread",
    "locks_on_other_bytes": "table, held by thread",
    "receive_with_time_limit": "waits to read from socket",
    "poll_with_time_limit": f"with a time limit, {EVENTS} pipe",
    "epoll_with_timer": EVENTS,
    "poll_until_ctrl_c": PIPE,
    "eventfd_from_child": "eventfd",
    "named_fifo": "may open the same file by its name",
    "descriptor_in_flight": "cannot be seen from here",
    "semaphore_from_child": "waits on semaphore",
    "semaphore_in_a_file": "may open the same file by its name",
    "semaphore_until_ctrl_c": "waits on semaphore stop_requested",
    "cond_until_ctrl_c": "waits on condition variable queue_filled",
    "idle_pool_and_timer": "and 3 more*are idle",
    "pipe_ping_pong": "pipe_ping_pong",
    "child_in_parents_memory": "vfork child",
    "late_wakeup": "post_word_later",
    "stopped_reader": "the process is stopped",
    "calls_that_a_stop_would_break": "await_nothing_by_epoll",
}


def give_away(command, use):
    """Starts the scene that sends us the write end of the pipe that it reads."""
    ours, theirs = socket.socketpair()
    ours.settimeout(harness.LIMIT)
    with ours, theirs, Started([*command, "descriptor_given_away"], stdin=theirs) as started:
        with os.fdopen(socket.recv_fds(ours, 1, 1)[1][0], "wb", buffering=0) as pipe:
            use(started, pipe)


def run_spares_a_pipe_that_a_stranger_has():
    def use(runner, pipe):
        time.sleep(harness.PATIENCE_MS / 1000)
        if runner.process.poll() is None:
            pipe.write(b"x")
        runner.finish().expect(0)

    give_away([LOCKLOOP, "run", QUICK, SUBJECT], use)


def inspect_follows_a_pipe_to_a_stranger_until_it_is_closed():
    def use(subject, pipe):
        harness.inspect_until(subject.pid, 0, [f"{PIPE}*whose other end thread {os.getpid()}"])
        pipe.close()
        harness.inspect_until(subject.pid, FOUND, ["write end it has kept open"])

    give_away([SUBJECT], use)


def checks():
    found = {"run/descriptor_given_away": run_spares_a_pipe_that_a_stranger_has,
             "inspect/descriptor_given_away":
                 inspect_follows_a_pipe_to_a_stranger_until_it_is_closed}
    for name, parts in DEADLOCKS.items():
        found |= harness.deadlock_checks(name, [SUBJECT, name], parts,
                                         KNOWN_TO_THE_LIBRARY.get(name, ()))
    for name, parts in STATIC_DEADLOCKS.items():
        found |= harness.deadlock_checks(f"static_{name}", [STATIC_SUBJECT, name], parts)
    for name, (cause, parts) in STALLS.items():
        found |= harness.stall_checks(name, [SUBJECT, name], cause, parts,
                                      KNOWN_TO_THE_LIBRARY.get(name, ()))
    for name, wait in HEALTHY.items():
        found |= harness.healthy_checks(name, [SUBJECT, name], wait)
    for name in ("semaphore_until_ctrl_c", "cond_until_ctrl_c", "idle_pool_and_timer"):
        found |= harness.healthy_checks(f"static_{name}", [STATIC_SUBJECT, name], HEALTHY[name])
    return found


if __name__ == "__main__":
    harness.main(checks())
