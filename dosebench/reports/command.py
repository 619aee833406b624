"""What a page needs in order to spell the command that gives its current view."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dosebench.results.collection import Results, Source
from dosebench.results.descriptions import untagged
from dosebench.results.selection import ALONE


@dataclass(frozen=True)
class Command:
    words: list[str]
    """Those that no control changes. Files are named without their directories, since a page is sent on."""
    methods: dict[str, str]
    datasets: dict[str, str]
    """From each name on the page to the one that selects it. They cover the sources, and not only the page."""

    @classmethod
    def of(
        cls, sources: Sequence[Source], whole: Results, names: Mapping[str, str], replicates: int | None
    ) -> "Command":
        files = [f"results-{n}.json" if isinstance(s, Results) else Path(s).name for n, s in enumerate(sources, 1)]
        words = ["dosebench", "report", *files, *(["--replicates", str(replicates)] if replicates else [])]
        words += [word for old, new in names.items() for word in ("--rename", f"{old}={new}")]
        with_namesakes = {untagged(method) for method in whole.methods if untagged(method) != method}
        methods = {names.get(m, m): m + ALONE if m in with_namesakes else m for m in whole.methods}
        return cls(words, methods, {names.get(dataset, dataset): dataset for dataset in whole.datasets})
