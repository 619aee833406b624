import json
import os
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch

import dosebench
from dosebench.workers import devices
from dosebench.workers.devices import assign_devices
from dosebench.workers.local import LocalPool
from support import ROOT, SMALL, execute
from workers.plugin_code import estimator_from_blocks

GPUS = ["cuda:0", "cuda:1"]


def test_workers_are_dealt_evenly(monkeypatch):
    assert assign_devices(GPUS, None, None) == GPUS
    monkeypatch.setattr("joblib.cpu_count", lambda: 16)
    assert assign_devices(GPUS, None, None) == GPUS * 8
    assert assign_devices(GPUS, 4, None) == GPUS * 2
    assert assign_devices(GPUS, None, 2) == GPUS * 8  # of which two on each GPU use it
    assert assign_devices(GPUS, None, 2, usual=6) == GPUS * 3
    assert assign_devices(["cpu"], None, 2) == ["cpu"] * 2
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
    assert len({pid for pid, _, _ in answers}) == 4
    assert {threads for _, _, threads in answers} == {1}


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_cuda_agrees_with_the_cpu():
    flags = {"models": "vcnet[max_epochs=20],drnet[max_epochs=20]", "regs": "hsic,wass,ps,tr,recon", "datasets": SMALL}
    cpu, gpu = (dosebench.run(**flags, replicates=1, store=None, devices=device) for device in ("cpu", "cuda"))
    assert all(fit.device.startswith("cuda") for fit in gpu.fits)
    assert list(gpu.to_frame().sqrt_mise) == pytest.approx(list(cpu.to_frame().sqrt_mise), rel=0.02)


RUN = ["run", "--datasets", SMALL, "--no-cache", "--format", "json"]


@pytest.mark.system
@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a torch that cannot use a GPU")
def test_a_card_that_is_counted_but_cannot_run_is_passed_over_unless_it_was_named(cli, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    flags = [*RUN, "--models", "vcnet[max_epochs=2]", "--replicates", 1]
    done = cli(*flags)
    assert (done.code, done.fits[0]["device"]) == (0, "cpu")
    assert "Using the CPU, because cuda:0" in done.err
    cli(*flags, "--devices", "cuda:0").refused("cuda:0 cannot run torch")
    assert cli("export", SMALL, "--out", "t.csv").code == 0
    estimate = ["estimate", "t.csv", "--dose", "dose", "--outcome", "y", "--out", "o"]
    cli(*estimate, "--devices", "cuda:0").refused("cuda:0 cannot run torch")


# No fit ends until three run at once.
MEET = """
    open(f"at{os.getpid()}", "w")
    for _ in range(1200):
        if len(list(pathlib.Path().glob("at*"))) >= 3:
            return
        time.sleep(0.05)
    raise RuntimeError("Three fits never ran at once.")
"""


@pytest.mark.parametrize("flags", [[], ["--workers-per-device", 1]], ids=["by default", "with one worker on it"])
def test_while_a_gpu_is_busy_methods_that_need_none_get_the_cores(cli, one_gpu, flags):
    estimator_from_blocks("plain.py", MEET, name="plain")
    Path("plain.py").write_text(Path("plain.py").read_text() + "    cpu_only = True\n")
    estimator_from_blocks("silent.py", MEET, name="silent")
    flags = [*flags, "--plugin", "plain.py", "--plugin", "silent.py", "--replicates", 2]
    done = cli(*RUN, *flags, "--models", "plain,silent,mean")
    assert done.code == 0, done.err
    used = {(fit["method"], fit["device"]) for fit in done.fits}
    assert used == {("plain", "cpu"), ("silent", "cuda:0"), ("mean", "cpu")}


def test_by_default_one_gpu_leaves_no_core_idle(cli, one_gpu):
    estimator_from_blocks("m.py", MEET)
    done = cli(*RUN, "--plugin", "m.py", "--models", "mine", "--replicates", 3)
    assert [(fit["status"], fit["device"]) for fit in done.fits] == [("ok", "cuda:0")] * 3


@pytest.mark.slow
@pytest.mark.system
def test_the_gpu_script_runs_on_the_cpu():
    done = execute(sys.executable, ROOT / "benchmarks/speed/gpu.py", "--devices", "cpu", "--small")
    assert done.code == 0, done
    findings = json.loads(Path("gpu.json").read_text())
    assert len(findings) == len(done.out.splitlines()) == 8


@pytest.mark.system
@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a torch that cannot use a GPU")
def test_a_gpu_is_tried_in_another_process(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", lambda *_, **__: pytest.fail("This process would keep a CUDA context."))
    with pytest.raises(dosebench.InputError, match=r"cuda:0 cannot run torch: AssertionError.*CUDA"):
        devices.available(["cuda:0"])


def test_a_worker_is_replaced_after_any_failure_on_a_gpu_and_kept_after_one_on_the_cpu():
    def failing(worker):
        raise RuntimeError("device-side assert")

    def swallowing(worker):
        torch.cuda.is_initialized = lambda: True
        torch.cuda.synchronize = lambda: failing(worker)

    def processes(device, job):
        with closing(LocalPool(dict, [device])) as pool:
            answers = dict(pool.map([lambda worker: os.getpid(), job, lambda worker: os.getpid()]))
        return len({answers[0], answers[2]})

    assert processes("cuda:0", failing) == 2
    assert processes("cuda:0", swallowing) == 2
    assert processes("cuda:0", lambda worker: None) == 1
    assert processes("cpu", failing) == 1


@pytest.mark.parametrize("driver", [False, True])
def test_a_cuda_build_of_torch_is_imported_to_count_gpus_only_where_there_is_a_driver(monkeypatch, driver):
    def load(name):
        if not driver:
            raise OSError(name)

    monkeypatch.setattr(devices, "torch_build", lambda: {"cuda": "13.0"})
    monkeypatch.setattr(devices, "sys", SimpleNamespace(modules={}, platform="linux"))
    monkeypatch.setattr(devices, "ctypes", SimpleNamespace(CDLL=load))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert devices._gpu_count() == (2 if driver else 0)


SLOW_START = """
import torch
ones = torch.ones
def slow_start(*size, device=None):
    if not STARTED:
        STARTED.append(time.sleep(1))
    return ones(*size)
STARTED = []
if os.getpid() != {}:
    torch.ones = slow_start
    torch.cuda.is_available = lambda: True
    torch.cuda.set_device = str
"""


def test_cudas_start_counts_neither_in_the_first_fits_time_nor_against_its_limit(cli, one_gpu):
    top = SLOW_START.format(os.getpid())
    estimator_from_blocks("m.py", "torch.ones(1, device=self.device)", "len(STARTED)", top=top)
    done = cli(*RUN, "--plugin", "m.py", "--models", "mine", "--replicates", 1, "--timeout", 0.9)
    assert (done.fits[0]["status"], done.fits[0]["device"]) == ("ok", "cuda:0")
