"""Holds a GPU to the CPU's scores, and times it: `python benchmarks/speed/gpu.py [--devices cuda:0] [PART...]`.

Each finding is printed and saved as soon as it is made. A part that the time does not reach counts as failed.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import dosebench

PLUGINS = Path(__file__).with_name("gpu_plugins.py")
# Devices round differently, and training lets that grow. So methods are compared after a few epochs.
EPOCHS, TOLERANCE = 20, 0.05
_CARD = "import sys, torch; card = torch.cuda.get_device_properties(sys.argv[1]); print(card.name, card.total_memory)"


@dataclass
class Finding:
    what: str
    passed: bool
    seen: str


@dataclass
class Run:
    fits: list[dict[str, Any]]
    seconds: float

    def of(self, method: str) -> "Run":
        fits = [fit for fit in self.fits if fit["method"] == method]
        return Run(fits, sum(fit.get("seconds", 0) for fit in fits))

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(fit["method"] for fit in self.fits))

    @property
    def error(self) -> float:
        return sum(fit["metrics"]["sqrt_mise"] for fit in self.fits) / len(self.fits)


class Checks:
    def __init__(self, device: str, minutes: float, small: bool) -> None:
        self.device, self.small, self.deadline = device, small, time.monotonic() + 60 * minutes
        self.brief = f"max_epochs={2 if small else EPOCHS}"
        self.one_draw = ["--datasets", "synthetic[n=100]" if small else "synthetic", "--replicates", "1"]

    def card(self) -> Iterator[Finding]:
        described = "the CPU"
        if self.device != "cpu":
            name, _, memory = self._execute("-c", _CARD, self.device).strip().rpartition(" ")
            described = f"{name}, {int(memory) / 2**30:.0f} GB"
        yield Finding("device", True, f"{described}, beside {os.cpu_count()} cores")

    def methods(self) -> Iterator[Finding]:
        """Every network and every regularizer, with one treatment type and with three."""
        options = {model["name"]: {one["name"] for one in model["options"]} for model in dosebench.catalog("models")}
        methods = [f"{name}[{self.brief}]" for name in options if "max_epochs" in options[name]]
        methods += [f"vcnet[{self.brief}]+{one['name']}" for one in dosebench.catalog("regs")]
        methods += [f"scigan[rounds={EPOCHS},steps={EPOCHS}]", f"ensemble[members=['vcnet[{self.brief}]',linear]]"]
        flags = [*self.one_draw, *([] if self.small else ["--datasets", "news-multi[n=500]"])]
        flags += ["--models", ",".join(methods[-3:] if self.small else methods)]
        on_device, on_cpu = self._run(self.device, *flags), self._run("cpu", *flags)
        for method in on_device.methods:
            yield self._compared(method, on_device.of(method), on_cpu.of(method))

    def out_of_memory(self) -> Iterator[Finding]:
        """On one worker, so that the fit after the failed one meets whatever that has left."""
        flags = ["--plugin", str(PLUGINS), "--regs", "greedy[terabytes=[1000,0]]", "--jobs", "1"]
        greedy, modest = self._run(self.device, *self.one_draw, "--models", f"vcnet[{self.brief}]", *flags).fits
        if "terabytes=0" in greedy["method"]:
            greedy, modest = modest, greedy
        passed = "memory" in greedy.get("error", "") and modest["status"] == "ok"
        yield Finding("a fit that runs out of memory fails alone", passed, greedy.get("error", "it did not fail")[:200])

    def tf32(self) -> Iterator[Finding]:
        regs = ["wass"] if self.small else ["wass", "hsic", "admit", "clusters"]
        flags = [*self.one_draw, "--plugin", str(PLUGINS), "--models", f"vcnet[{self.brief}]"]
        run = self._run(self.device, *flags, "--regs", ",".join(f"{reg},{reg}+tf32" for reg in regs))
        for method in run.methods:
            if "tf32" in method:
                yield self._compared(method, run.of(method), run.of(method.replace("+tf32", "")), "full precision")

    def main_job(self) -> Iterator[Finding]:
        """With default flags, and then with more and more workers on the device."""
        flags = [
            "--regs",
            "hsic,wass",
            "--models",
            *([f"vcnet[{self.brief}]", *self.one_draw] if self.small else ["vcnet"]),
        ]
        on_cpu = self._run("cpu", *flags)
        yield self._compared("the main job", self._run(self.device, *flags), on_cpu)
        for workers in [2] if self.small else [4, 1, 2, 8]:
            run = self._run(self.device, *flags, "--workers-per-device", str(workers))
            yield self._compared(f"the main job with --workers-per-device {workers}", run, on_cpu)

    def _compared(self, what: str, run: Run, reference: Run, against: str = "the CPU") -> Finding:
        if faults := [fit.get("error", fit["status"]) for fit in run.fits + reference.fits if fit["status"] != "ok"]:
            return Finding(what, False, faults[0])
        if elsewhere := [fit["device"] for fit in run.fits if not fit["device"].startswith(self.device)]:
            return Finding(what, False, f"it ran on {elsewhere[0]}")
        change = run.error / reference.error - 1
        seen = f"error {change:+.2%} and {run.seconds:.2f} s, against {reference.seconds:.2f} s for {against}"
        return Finding(what, abs(change) <= TOLERANCE, seen)

    def _run(self, device: str, *flags: str) -> Run:
        start = time.perf_counter()
        printed = self._execute("-m", "dosebench", "run", "--devices", device, "--no-cache", "--format", "json", *flags)
        return Run(json.loads(printed)["fits"], time.perf_counter() - start)

    def _execute(self, *arguments: str) -> str:
        left = self.deadline - time.monotonic()
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=max(left, 0))
        if not done.stdout:
            raise RuntimeError(done.stderr.strip()[-500:])
        return done.stdout


PARTS = ("card", "methods", "out_of_memory", "tf32", "main_job")


def findings_of(checks: Checks, part: str) -> Iterator[Finding]:
    try:
        yield from getattr(checks, part)()
    except subprocess.TimeoutExpired:
        yield Finding(part, False, "the time ran out")
    except RuntimeError as error:
        yield Finding(part, False, str(error))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)}")
    parser.add_argument("--devices", default="cuda:0", help="one device; cpu tries the script itself")
    parser.add_argument("--out", type=Path, default=Path("gpu.json"), help="where the findings are saved")
    parser.add_argument("--minutes", type=float, default=7.8, help="when to stop")
    parser.add_argument("--small", action="store_true", help="a few tiny fits for each part")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    checks, findings = Checks(given.devices, given.minutes, given.small), []
    for part in given.parts or PARTS:
        for finding in findings_of(checks, part):
            findings.append(finding)
            given.out.write_text(json.dumps(list(map(asdict, findings)), indent=1) + "\n")
            print(f"{'ok' if finding.passed else 'FAIL':6}{finding.what}: {finding.seen}", flush=True)
    return 0 if all(finding.passed for finding in findings) else 1


if __name__ == "__main__":
    sys.exit(main())
