"""Puts the suites, and their published results compressed, into the wheel."""

import gzip
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Benchmarks(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if version == "editable":  # reads the checkout
            return
        benchmarks, included = Path(self.root, "benchmarks"), build_data["force_include"]
        for suite in benchmarks.glob("suites/*.yaml"):
            included[str(suite)] = f"dosebench/suites/{suite.name}"
        for results in benchmarks.glob("results/*.json"):
            packed = Path(self.scratch.name, f"{results.name}.gz")
            packed.write_bytes(gzip.compress(results.read_bytes(), mtime=0))
            included[str(packed)] = f"dosebench/published/{packed.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
