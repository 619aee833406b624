"""The fan-out and its worker processes, with jobs that are plain functions."""

import operator
import os
import signal
import threading
import time
import warnings
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil
import pytest

from dosebench.workers import process
from dosebench.workers.local import LocalPool
from support import wait_for


def answers(*jobs, devices=("cpu",), timeout=None):
    with closing(LocalPool(dict, devices, timeout)) as pool:
        found = dict(pool.map(jobs))
    return [found[index] for index in range(len(jobs))]


def pid(worker):
    return os.getpid()


def test_no_job_is_packed_while_the_caller_handles_a_result():
    """The caller fills caches in what the jobs hold, and a pickler in another thread would trip on that."""
    handling = threading.Event()
    overlaps = []

    class Job:
        def __reduce__(self):
            time.sleep(0.02)
            overlaps.append(handling.is_set())
            return operator.attrgetter, ("device",)

    with closing(LocalPool(dict, ["cpu"] * 2)) as pool:
        for _ in pool.map([Job()] * 12):
            handling.set()
            time.sleep(0.03)
            handling.clear()
    assert overlaps == [False] * 12


def test_a_caller_that_stops_early_gets_no_warning_and_leaves_nothing_running():
    def endless(worker):
        Path(f"pid{os.getpid()}").touch()
        time.sleep(600)

    threads = threading.active_count()
    with warnings.catch_warnings(action="error"), closing(LocalPool(dict, ["cpu"] * 2)) as pool:
        finished = pool.map([pid, endless, endless, endless])
        next(finished)
        wait_for(lambda: list(Path().glob("pid*")))
        finished.close()
    assert not any(psutil.pid_exists(int(path.name[3:])) for path in Path().glob("pid*"))
    wait_for(lambda: threading.active_count() <= threads, 20)


def test_a_death_in_the_middle_of_a_reply_fails_that_job_alone():
    def cut_short(worker):
        def send_half(connection, content):
            os.write(connection.fileno(), b"\0\0\1\0half")
            os.kill(os.getpid(), signal.SIGKILL)

        Connection.send_bytes = send_half

    failure, after = answers(cut_short, pid)
    assert failure.message == "the worker process died: SIGKILL(-9)"
    assert isinstance(after, int)


@pytest.mark.system
def test_a_child_that_outlives_its_worker_does_not_hide_the_crash():
    def crash(worker):
        child = os.fork()
        if child:
            Path("child").write_text(str(child))
            os._exit(3)
        time.sleep(600)

    try:
        assert answers(crash)[0].message == "the worker process died: EXIT(3)"
    finally:
        with suppress(FileNotFoundError):
            os.kill(int(Path("child").read_text()), signal.SIGKILL)


def test_an_overrun_kills_what_the_job_has_started():
    def start(worker):
        Path("child").write_text(str(psutil.Popen(["sleep", "600"]).pid))
        time.sleep(600)

    assert "timed out" in answers(start, timeout=1)[0].message
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int(Path("child").read_text()))
        wait_for(lambda: child.status() == psutil.STATUS_ZOMBIE, 20)


def test_a_worker_that_dies_while_it_is_idle_costs_no_job():
    with closing(LocalPool(dict, ["cpu"])) as pool:
        first = dict(pool.map([pid]))[0]
        os.kill(first, signal.SIGKILL)
        wait_for(lambda: not psutil.pid_exists(first), 20)
        second = dict(pool.map([pid]))[0]
    assert isinstance(second, int)


@pytest.mark.system
@pytest.mark.filterwarnings("ignore:A worker was restarted")
def test_a_worker_that_leaks_is_replaced_and_costs_no_job(monkeypatch):
    def leak(worker):
        worker.kept["leak"] = b"x" * 200_000_000
        time.sleep(1.1)  # loky looks once a second
        return os.getpid()

    monkeypatch.setitem(process._FOR_LOKY, "LOKY_MAX_MEMORY_LEAK_SIZE", "1e8")
    first, leaking, after = answers(pid, leak, pid)
    assert first == leaking
    assert isinstance(after, int)
    assert after != first
