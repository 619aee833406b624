"""Measures the speed targets and prints a Markdown table: `python benchmarks/speed/measure.py [PART...]`."""

import contextlib
import importlib
import os
import sys
import tempfile

from dosebench.workers.process import ENVIRONMENT

PARTS = dict.fromkeys(["step", "epochs", "sinkhorn", "textbook", "rows"], "speed_training")
PARTS |= dict.fromkeys(["methods", "champion"], "speed_methods")
PARTS |= dict.fromkeys(["commands", "workers", "fits", "estimate", "paper"], "speed_commands")


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"Unknown part {min(unknown)}. Choose from: {', '.join(PARTS)}.")
    if not ENVIRONMENT.items() <= os.environ.items():  # measure under a worker's settings
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | ENVIRONMENT)
    print("| what | measured | target |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in names or PARTS:
            module = importlib.import_module(PARTS[name])
            if PARTS[name] == "speed_training":
                module.torch.set_flush_denormal(True)
            for line in getattr(module, name)():
                print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
