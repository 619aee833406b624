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
    """The first replicate. What follows depends on its outcome."""
    chosen, resolver = choose(suite, plugins, **names)
    races = Search(chosen, resolver, **search)
    runoffs = f", and {2 * races.runoff} more for each gain that it leaves in doubt" if races.runoff else ""
    log.info(
        "This is the first replicate. The whole race takes about %s at most%s.", count(races.most_fits, "fit"), runoffs
    )
    with Dispatcher(resolver.registry, execution, store, read_only=True) as dispatcher:
        return render_plan(races.first_plan(), dispatcher, format, colour)


def render_tuned(tuned: list[Tuned], select: str, format: str, colour: bool) -> str:
    if format == "json":
        return json.dumps({"select": select, "tuned": [asdict(row) for row in tuned]}, indent=1) + "\n"

    def setting(row: Tuned) -> str:
        values = {
            key: f"{value:.3g}" if isinstance(value, float) else spell(value) for key, value in row.options.items()
        }
        return " ".join(f"{key}={value}" for key, value in values.items()) or row.problem

    header = ["dataset", "method", "setting", "error", "tried", "failed", "gain"]
    if format == "csv":
        return to_csv(header, ([r.dataset, r.method, setting(r), r.score, r.tried, r.failed, r.gain] for r in tuned))
    rows = [
        [
            *(row.dataset, row.method, setting(row), "-" if row.score is None else figure(row.score)),
            *(str(row.tried), str(row.failed), f"{row.gain:.1%}" if row.gain else "-"),
        ]
        for row in tuned
    ]
    note = (
        "The gain is how much lower the error is than with the defaults, on the replicates that chose the setting. "
        "The defaults stay unless another setting is clearly better."
    )
    criterion = "true sqrt_mise (oracle)" if select == "oracle" else "validation error (factual)"
    return render([Table(f"Settings chosen by {criterion}", header, rows, "lllrrrr", [note])], format, colour)
