"""What `tune` prints: the plan of its first replicate, or the settings that it chose."""

import json
import logging
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from dosebench.benchmark.dispatch import Dispatcher
from dosebench.benchmark.preview import render_plan
from dosebench.benchmark.run import choose
from dosebench.files import PathLike
from dosebench.names import spell
from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Table, count, figure
from dosebench.tuning.search import Search
from dosebench.tuning.tune import Tuned
from dosebench.workers.settings import Execution

log = logging.getLogger("dosebench")


def preview_search(
    suite: str | None,
    plugins: Iterable[str],
    names: dict[str, Any],
    execution: Execution,
    store: PathLike | None,
    search: dict[str, Any],
    format: str,
    colour: bool,
) -> str:
    """Render the plan of the first replicate. What follows it depends on its outcome."""
    chosen, resolver = choose(suite, plugins, **names)
    races = Search(chosen, resolver, **search)
    runoffs = f", and {2 * races.runoff} more for each gain that it leaves in doubt" if races.runoff else ""
    log.info(
        "This is the first replicate. The whole race takes about %s at most%s.", count(races.most_fits, "fit"), runoffs
    )
    with Dispatcher(resolver.registry, execution, store, read_only=True) as dispatcher:
        return render_plan(races.first_plan(), dispatcher, format, colour)


def render_tuned(tuned: list[Tuned], select: str, format: str, colour: bool) -> str:
    """Render the chosen settings, in a table for each data set."""
    if format == "json":
        return json.dumps({"select": select, "tuned": [asdict(row) for row in tuned]}, indent=1) + "\n"
    header = ["method", "setting", "error", "tried", "failed", "gain"]
    if format == "csv":
        lines = ([row.dataset, row.method, _setting(row), row.score, row.tried, row.failed, row.gain] for row in tuned)
        return to_csv(["dataset", *header], lines)

    criterion = "true sqrt_mise (oracle)" if select == "oracle" else "held-out error (factual)"
    # A column for the data set would leave the settings so narrow that a terminal breaks their numbers in two.
    tables = [
        Table(
            f"{dataset}: settings chosen by {criterion}",
            header,
            [_line(row) for row in tuned if row.dataset == dataset],
            "llrrrr",
        )
        for dataset in dict.fromkeys(row.dataset for row in tuned)
    ]
    note = (
        "The gain is how much lower the error is than with the defaults, on the replicates that chose the setting. "
        "The defaults stay unless another setting is clearly better."
    )
    return render([*tables, note if tables else "No method had a grid to search."], format, colour)


def _line(row: Tuned) -> list[str]:
    error = "-" if row.score is None else figure(row.score)
    gain = f"{row.gain:.1%}" if row.gain else "-"
    return [row.method, _setting(row), error, str(row.tried), str(row.failed), gain]


def _setting(row: Tuned) -> str:
    """Spell out the chosen options, or else the reason why there are none."""
    values = {key: f"{value:.3g}" if isinstance(value, float) else spell(value) for key, value in row.options.items()}
    return " ".join(f"{key}={value}" for key, value in values.items()) or row.problem
