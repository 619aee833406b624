"""Hands a machine's slots to the threads that have jobs, and gives a GPU no more workers than it has room for.

How much room a fit needs is not known beforehand, and libraries have many words for the lack of it. So any job that
fails on a shared GPU is taken to have lacked room, until it fails with a GPU to itself. Other programs may fill a GPU
too, so where there are several, one may be given up altogether.
"""

import logging
import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

from dosebench.workers.jobs import PackedJob, has_failed
from dosebench.workers.slot import ENDED, Slot

log = logging.getLogger("dosebench")

SHARED_TRIES = 2
"""How often a job is tried beside others, before it gets a GPU to itself.

The second try is among the workers that did find room. That keeps the GPU busy, which a try alone does not.
"""


class Limit(NamedTuple):
    """The most workers that may be on a GPU."""

    gpu: str
    workers: int


class SlotPool:
    """The slots of one machine. Any number of threads may call `run` at once."""

    def __init__(self, setup: bytes, devices: Sequence[str], timeout: float | None, per_gpu: int | None = None) -> None:
        """There is a slot for each entry of `devices`. At most `per_gpu` of a GPU's slots use it."""
        self._all = [Slot(setup, device) for device in devices]
        self._gpus = set(devices) - {"cpu"}
        self._timeout = timeout
        self._per_gpu = per_gpu or math.inf
        self._limits: list[Limit] = []
        self._busy: set[Slot] = set()
        self._on_gpu: set[Slot] = set()
        """The slots that use their GPU, or have a process that holds some of its memory."""
        self._shared: set[Slot] = set()
        """The slots that have had company on their GPU since they took their job."""
        self._closed = False
        self._changed = threading.Condition()

    def run(self, job: PackedJob) -> Any:
        """Wait for a slot, run the job there, and return its result or a Failure.

        A job that may have lacked room on its GPU lowers that GPU's limit, and is tried again.
        """
        limits: list[Limit] = []
        for _ in range(SHARED_TRIES):
            slot = self._take(job)
            if not slot:
                return ENDED
            result = slot.run(job, self._timeout)

            with self._changed:
                has_other_gpu = any(self._room(gpu) > 0 for gpu in self._gpus - {slot.device})
                failed_on_gpu = has_failed(result) and slot.uses_gpu_for(job)
                crowded = failed_on_gpu and (slot in self._shared or has_other_gpu)
                if crowded:
                    fewest_workers = 0 if has_other_gpu else 1
                    limit = Limit(slot.device, max(len(self._others_on_gpu(slot)), fewest_workers))
                    limits.append(limit)
                    self._limits.append(limit)
                self._give_back(slot)
            if not crowded:
                break
        else:
            result = self._run_alone(job, limits[-1].gpu)

        if has_failed(result):  # so lack of room was not the cause
            self._lift(limits)
        return result

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            limited = {} if self._busy else {gpu: self._room(gpu) for gpu, _ in self._limits}
        for slot in self._all:
            slot.close()
        for gpu, room in limited.items():
            log.info("Fits failed on %s, and ran again. It had room for %d at a time.", gpu, room)

    def _take(self, job: PackedJob) -> Slot | None:
        """Wait for a free slot, and occupy the one that suits the job best. Return None if the run has ended."""

        def suitable() -> list[Slot]:
            free = [slot for slot in self._all if slot not in self._busy]
            devices = {slot.device for slot in free}
            with_room = {gpu for gpu in devices if len(self._users_of(gpu)) < self._room(gpu)}
            return [slot for slot in free if not slot.uses_gpu_for(job) or slot.device in with_room or may_stay(slot)]

        def may_stay(slot: Slot) -> bool:
            return slot in self._on_gpu and self._room(slot.device) > 0

        def readiness(slot: Slot) -> tuple[bool, bool]:
            """Rank a slot. Those on a GPU are for the jobs that need one, and a live process saves a start."""
            return (slot in self._on_gpu) != job.cpu_only, job.plugins in slot.processes

        with self._changed:
            self._changed.wait_for(lambda: self._closed or suitable())
            if self._closed:
                return None
            best = max(suitable(), key=readiness)
            return self._occupy(best, job)

    def _run_alone(self, job: PackedJob, gpu: str) -> Any:
        """Wait until the GPU is idle, clear it, and run the job in a new process."""

        def free_slot() -> Slot | None:
            if self._users_of(gpu) & self._busy:
                return None
            return next((slot for slot in self._all if slot.device == gpu and slot not in self._busy), None)

        reserved = Limit(gpu, 0)
        with self._changed:
            self._limits.append(reserved)
            self._changed.wait_for(lambda: self._closed or free_slot())
            slot = None if self._closed else free_slot()
            if not slot:
                return ENDED
            for user in self._users_of(gpu):
                user.stop()
                self._on_gpu.remove(user)
            self._occupy(slot, job)

        result = slot.run(job, self._timeout)
        slot.stop()  # it may keep all of the GPU's memory
        with self._changed:
            self._give_back(slot)
            self._lift([reserved])
        return result

    def _occupy(self, slot: Slot, job: PackedJob) -> Slot:
        """Mark a slot as busy with a job, and note which slots then share its GPU."""
        self._busy.add(slot)
        self._shared.discard(slot)
        if slot.uses_gpu_for(job):
            self._on_gpu.add(slot)
            others = self._others_on_gpu(slot)
            if others:
                self._shared |= {slot, *others}
        return slot

    def _give_back(self, slot: Slot) -> None:
        self._busy.remove(slot)
        if not slot.holds_gpu:
            self._on_gpu.discard(slot)
        self._changed.notify_all()

    def _lift(self, limits: list[Limit]) -> None:
        """Remove these limits, and wake the threads that wait for room."""
        with self._changed:
            for limit in limits:
                self._limits.remove(limit)
            self._changed.notify_all()

    def _room(self, gpu: str) -> float:
        """Return the most workers that may be on a GPU under the present limits."""
        return min([self._per_gpu, *(limit.workers for limit in self._limits if limit.gpu == gpu)])

    def _users_of(self, gpu: str) -> set[Slot]:
        return {slot for slot in self._on_gpu if slot.device == gpu}

    def _others_on_gpu(self, slot: Slot) -> set[Slot]:
        return self._users_of(slot.device) - {slot}
