"""What a page needs in order to spell the command that gives its current view."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dosebench.results.collection import Results, Source
from dosebench.results.descriptions import untagged
from dosebench.results.selection import ALONE


@dataclass(frozen=True)
class Command:
    """The parts of a `dosebench report` command, which a page completes from the state of its controls."""

    words: list[str]
    """The words that no control changes. Files are named without their directories, since a page is sent on."""
    methods: dict[str, str]
    datasets: dict[str, str]
    """From each name on the page to the one that selects it. They cover the sources, and not only the page."""

    @classmethod
    def of(
        cls, sources: Sequence[Source], whole: Results, names: Mapping[str, str], replicates: int | None
    ) -> "Command":
        """Build the command for these sources. `whole` has all of their fits, and `names` the new names."""
        words = ["dosebench", "report"]
        for number, source in enumerate(sources, 1):
            words.append(f"results-{number}.json" if isinstance(source, Results) else Path(source).name)
        if replicates:
            words += ["--replicates", str(replicates)]
        for old, new in names.items():
            words += ["--rename", f"{old}={new}"]

        with_namesakes = {untagged(method) for method in whole.methods if untagged(method) != method}
        methods = {}
        for method in whole.methods:
            selector = method + ALONE if method in with_namesakes else method
            methods[names.get(method, method)] = selector
        datasets = {names.get(dataset, dataset): dataset for dataset in whole.datasets}
        return cls(words, methods, datasets)
