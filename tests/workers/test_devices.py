import os
import time
from collections import Counter
from pathlib import Path

import pytest
import torch

import dosebench
from dosebench.workers import devices
from dosebench.workers.devices import assign_devices
from dosebench.workers.local import LocalPool
from support import SMALL, estimator_file

GPUS = ["cuda:0", "cuda:1"]


def test_workers_are_dealt_evenly():
    assert assign_devices(GPUS, None, None) == GPUS
    assert assign_devices(GPUS, None, 2) == assign_devices(GPUS, 4, None) == GPUS * 2
    assert Counter(assign_devices(GPUS, 5, None)) == {"cuda:0": 3, "cuda:1": 2}


def test_real_workers_keep_their_device_and_a_slow_device_gets_less():
    """The devices are only names here. No job ends until four run at once, and cuda:1's first two end last."""

    def job(worker):
        Path(f"started{os.getpid()}").touch()
        deadline = time.monotonic() + 100
        pattern, needed = ("started*", 4) if worker.device == "cuda:0" else ("done*", 8)
        while len(list(Path().glob(pattern))) < needed and time.monotonic() < deadline:
            time.sleep(0.02)
        Path(f"done{os.getpid()}-{time.time_ns()}").touch()
        return os.getpid(), worker.device, torch.get_num_threads()

    pool = LocalPool(dict, assign_devices(GPUS, None, 2))
    try:
        answers = [answer for _, answer in pool.map([job] * 10)]
    finally:
        pool.close()
    assert Counter(device for _, device, _ in set(answers)) == {"cuda:0": 2, "cuda:1": 2}
    assert Counter(device for _, device, _ in answers) == {"cuda:0": 8, "cuda:1": 2}
    assert len({pid for pid, _, _ in answers}) == 4 and {threads for _, _, threads in answers} == {1}


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_cuda_agrees_with_the_cpu():
    flags = {"models": "vcnet[max_epochs=20],drnet[max_epochs=20]", "regs": "hsic,wass,ps,tr,recon", "datasets": SMALL}
    cpu, gpu = (dosebench.run(**flags, replicates=1, store=None, devices=device) for device in ("cpu", "cuda"))
    assert all(fit.device.startswith("cuda") for fit in gpu.fits)
    assert list(gpu.to_frame().sqrt_mise) == pytest.approx(list(cpu.to_frame().sqrt_mise), rel=0.02)


RUN = ["run", "--datasets", SMALL, "--no-cache", "--format", "json"]


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a torch that cannot use a GPU")
def test_a_card_that_is_counted_but_cannot_run_is_passed_over_unless_it_was_named(cli, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    flags = [*RUN, "--models", "vcnet[max_epochs=2]", "--replicates", 1]
    done = cli(*flags)
    assert (done.code, done.fits[0]["device"]) == (0, "cpu") and "Using the CPU, because cuda:0" in done.err
    cli(*flags, "--devices", "cuda:0").refused("cuda:0 cannot run torch")
    assert cli("export", SMALL, "--out", "t.csv").code == 0
    estimate = ["estimate", "t.csv", "--dose", "dose", "--outcome", "y", "--out", "o"]
    cli(*estimate, "--devices", "cuda:0").refused("cuda:0 cannot run torch")


def test_beside_one_gpu_a_method_that_needs_none_gets_the_cores(cli, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(devices, "_fault", lambda gpu: "")
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    meet = "open(f'at{os.getpid()}', 'w'); [time.sleep(0.1) for _ in range(600) if len(glob.glob('at*')) < 2]"
    estimator_file("plain.py", meet, name="plain", top="import glob")
    estimator_file("keen.py", "assert self.device == 'cuda:0'", name="keen")
    done = cli(*RUN, "--plugin", "plain.py", "--plugin", "keen.py", "--models", "plain,keen,gp[steps=1],mean")
    used = {(fit["method"], fit["device"]) for fit in done.fits}
    assert used == {("plain", "cpu"), ("keen", "cuda:0"), ("gp[steps=1]", "cpu"), ("mean", "cpu")}
    assert len(list(Path().glob("at*"))) == 2


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a torch that cannot use a GPU")
def test_a_gpu_is_tried_in_another_process(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", lambda *_, **__: pytest.fail("This process would keep a CUDA context."))
    with pytest.raises(dosebench.InputError, match=r"cuda:0 cannot run torch: AssertionError.*CUDA"):
        devices.available(["cuda:0"])


def test_a_worker_is_replaced_after_a_cuda_error_and_kept_after_any_other():
    def failing(message):
        def job(worker):
            raise RuntimeError(message)

        return job

    def swallowing(worker):
        torch.cuda.is_initialized, torch.cuda.synchronize = lambda: True, lambda: failing("CUDA error")(worker)

    def pid(worker):
        return os.getpid()

    pool = LocalPool(dict, ["cpu"])
    try:
        jobs = [pid, failing("my own fault"), pid, failing("CUDA error: device-side assert"), pid, swallowing, pid]
        first, _, second, failure, third, _, fourth = (dict(pool.map([job]))[0] for job in jobs)
    finally:
        pool.close()
    assert first == second and len({second, third, fourth}) == 3 and "device-side assert" in failure.message
