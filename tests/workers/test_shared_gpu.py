"""Real workers on a made-up GPU. Its memory is a row of lock files, which a process holds for as long as it lives."""

import fcntl
import os
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest

from dosebench import Skip
from dosebench.workers.jobs import Failure
from dosebench.workers.local import LocalPool

pytestmark = pytest.mark.slow


def free_block(room):
    """Lock one of the `room` blocks of memory, and return its descriptor, or None if all are taken."""
    for number in range(room):
        block = os.open(f"block{number}", os.O_CREAT | os.O_RDWR)
        try:
            fcntl.flock(block, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return block
        except BlockingIOError:
            os.close(block)
    return None


def wait_for_files(pattern, count):
    deadline = time.monotonic() + 60
    while len(list(Path().glob(pattern))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@dataclass
class Fit:
    """A job that needs some blocks of a GPU that has `room` of them, and fails if it cannot get them."""

    name: str
    room: int
    needs: int = 1
    together: int = 0
    """It goes on only when so many processes have begun a fit."""
    message: str = "CUDA out of memory"

    def __call__(self, worker):
        with Path("tries").open("a") as log:
            print(self.name, file=log)
        Path(f"began{os.getpid()}").touch()
        wait_for_files("began*", self.together)
        held = worker.kept.setdefault("blocks", [])
        while len(held) < self.needs:
            block = free_block(self.room)
            if block is None:
                Path(f"failed{os.getpid()}").touch()
                raise RuntimeError(self.message)
            held.append(block)
        time.sleep(0.05)
        return os.getpid()


def run(jobs, workers, **options):
    with closing(LocalPool(dict, ["cuda:0"] * workers, **options)) as pool:
        found = dict(pool.map(jobs))
    return [found[index] for index in range(len(jobs))]


def tries():
    return Counter(Path("tries").read_text().split())


@pytest.mark.parametrize("message", ["HIP out of memory", "CUSOLVER_STATUS_INTERNAL_ERROR"])
def test_a_gpu_gets_no_more_workers_than_it_has_room_for(message, caplog):
    """Those without room fail once, and the others run all fits without a restart."""
    answers = run([Fit(str(number), room=3, together=6, message=message) for number in range(30)], workers=6)
    assert not [answer for answer in answers if isinstance(answer, Failure)]
    assert len(set(answers)) == 3
    assert tries().total() == 33
    assert "It had room for 3 at a time" in caplog.text


def test_a_fit_that_needs_the_whole_gpu_gets_it():
    jobs = [Fit(str(number), room=4, together=4) for number in range(12)]
    jobs[5] = Fit("large", room=4, needs=4)
    assert not [answer for answer in run(jobs, workers=4) if isinstance(answer, Failure)]
    assert tries()["large"] == 3


def test_a_fit_that_fails_alone_too_is_a_failure_and_costs_the_gpu_no_worker(caplog):
    def meet(worker):
        Path(f"met{os.getpid()}").touch()
        wait_for_files("met*", 3)

    with closing(LocalPool(dict, ["cuda:0"] * 3)) as pool:
        list(pool.map([Fit(str(number), room=3, together=3) for number in range(3)]))
        [(_, failure)] = pool.map([Fit("too_large", room=3, needs=4)])
        assert dict(pool.map([meet] * 3)) == {0: None, 1: None, 2: None}
    assert "out of memory" in failure.message
    assert "room" not in caplog.text


def test_a_crash_on_a_shared_gpu_is_tried_again_too():
    def crash_once(worker):
        if not Path("crashed").exists():
            wait_for_files("began*", 1)
            Path("crashed").touch()
            os._exit(1)
        return "done"

    assert run([crash_once, Fit("other", room=2)], workers=2)[0] == "done"


def test_a_skip_a_failure_on_the_cpu_and_one_without_company_are_not_tried_again():
    def skipping(worker):
        Fit("skips", room=9, together=3)(worker)
        raise Skip("not for this data")

    on_cpu = Fit("on_cpu", room=0, together=3)
    on_cpu.cpu_only = True
    run([skipping, on_cpu, Fit("fine", room=9, together=3)], workers=3)
    run([Fit("lonely", room=0)], workers=3)
    assert tries() == {"skips": 1, "on_cpu": 1, "fine": 1, "lonely": 1}


def test_no_more_than_the_given_workers_use_a_gpu():
    answers = run([Fit(str(number), room=2, together=2) for number in range(12)], workers=5, per_gpu=2)
    assert len(set(answers)) == 2
    assert tries().total() == 12


def test_a_gpu_that_other_programs_have_filled_is_given_up():
    def job(worker):
        with Path("tries").open("a") as log:
            print(worker.device, file=log)
        if worker.device == "cuda:0":
            wait_for_files("full", 1)
        else:
            Path("full").touch()
        assert worker.device == "cuda:0", "out of memory"

    with closing(LocalPool(dict, ["cuda:0", "cuda:1"])) as pool:
        assert list(dict(pool.map([job] * 6)).values()) == [None] * 6
    assert tries() == {"cuda:0": 6, "cuda:1": 1}
