"""The kind of device is part of what a fit was. The GPU is only a name, and the plugin errs more there."""

import json
from pathlib import Path

import pytest
import torch

import dosebench
from dosebench.gate.setup import HISTORY
from support import SMALL, estimator_file, git

pytestmark = pytest.mark.slow

RUN = ["run", "--plugin", "m.py", "--models", "mine,mean", "--datasets", SMALL, "--replicates", 2, "--jobs", 1]


@pytest.fixture(autouse=True)
def plugin(one_gpu):
    estimator_file("m.py", value="5.0 if self.device == 'cpu' else 5.1")


def lose_the_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)


def test_the_store_keeps_the_fits_of_each_kind_apart(cli, monkeypatch):
    on_cpu = cli(*RUN, "--devices", "cpu", "--format", "json")
    on_gpu = cli(*RUN, "--format", "json")
    assert "2 stored fits are not reused: the kind of device changed" in on_gpu.err
    assert {fit["method"]: fit["device"] for fit in on_gpu.fits} == {"mine": "cuda:0", "mean": "cpu"}
    assert cli(*RUN, "--devices", "cuda:0", "--format", "json").fits == on_gpu.fits
    lose_the_gpu(monkeypatch)
    assert cli(*RUN, "--format", "json").fits == on_cpu.fits


@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_verify_fits_again_on_the_kind_that_made_the_file(cli, device):
    cli(*RUN, "--devices", device, "--out", "r.json")
    assert "The scores hold" in cli("verify", "r.json", "--plugin", "m.py", "--jobs", 1).out


def test_a_difference_on_another_kind_is_neither_a_pass_nor_a_wrong_score(cli, monkeypatch):
    cli(*RUN, "--out", "r.json")
    lose_the_gpu(monkeypatch)
    found = dosebench.verify("r.json", plugins=["m.py"])
    assert {(check.method, check.finding) for check in found.checks} == {("mine", "unchecked"), ("mean", "agrees")}
    assert "made on cuda" in str(found)
    assert dosebench.verify("r.json", plugins=["m.py"], tolerance=0.1).passed


def test_ci_init_makes_a_baseline_that_a_runner_without_a_gpu_meets(cli, monkeypatch):
    git("init")
    dosebench.init_ci(models="mine", plugins=["m.py"], datasets=SMALL, replicates=2, jobs=1)
    lose_the_gpu(monkeypatch)
    cli(*RUN, "--out", "r.json")
    assert {one.change.value for one in dosebench.compare(HISTORY, "r.json").differences} == {0}


def test_the_gate_judges_no_run_of_another_kind_until_it_is_accepted(cli):
    cli(*RUN, "--devices", "cpu", "--out", "cpu.json")
    cli(*RUN, "--out", "gpu.json")
    cli("history", "h", "--add", "cpu.json")
    for baseline in ("cpu.json", "h"):
        cli("compare", baseline, "gpu.json").refused("mine on", "another kind of device", "--devices cpu")
    assert "was scored on another kind of device" in " ".join(cli("history", "h", "--add", "gpu.json").out.split())
    assert cli("compare", "h", "cpu.json").code == 0
    cli("history", "h", "--add", "gpu.json", "--accept")
    assert cli("compare", "h", "gpu.json").code == 0
    cli("compare", "h", "cpu.json").refused("--devices cuda")


def test_a_history_that_names_no_device_judges_any_kind(cli):
    cli(*RUN, "--out", "gpu.json")
    cli("history", "h", "--add", "gpu.json")
    [file] = Path("h").iterdir()
    entry = json.loads(file.read_text())
    for line in entry["lines"]:
        del line["devices"]
    file.write_text(json.dumps(entry))
    assert cli("compare", "h", "gpu.json").code == 0


def test_one_run_never_mixes_the_kinds(cli):
    cli(*RUN, "--devices", "cpu,cuda:0").refused("not both")
