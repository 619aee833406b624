"""Tables about plans and searches: what `--dry-run` and `tune` print."""

import json
import logging
from collections.abc import Iterable
from dataclasses import asdict
from statistics import fmean
from typing import Any

from dosebench.execution.fitting import Outcome
from dosebench.execution.settings import Execution
from dosebench.plan.fits import Plan
from dosebench.plan.selectors import spell
from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Table, count, figure
from dosebench.workflows.against import Rivals
from dosebench.workflows.dispatch import Dispatcher
from dosebench.workflows.running import choose, plan_run
from dosebench.workflows.search import Search
from dosebench.workflows.tuning import Tuned

log = logging.getLogger("dosebench")

_FIELDS = ("dataset", "method", "fits", "stored", "options")


Flags = dict[str, Any]


def preview_run(
    suite: str | None,
    plugins: Iterable[str],
    names: Flags,
    execution: Execution,
    training_seed: int,
    against: str | None,
    format: str,
    colour: bool,
) -> str:
    plan, resolver = plan_run(suite, plugins, None if against is None else Rivals(against), training_seed, **names)
    with Dispatcher(resolver.fingerprints, execution, read_only=True) as dispatcher:
        return _render_plan(plan, dispatcher, format, colour)


def preview_search(
    suite: str | None,
    plugins: Iterable[str],
    names: Flags,
    execution: Execution,
    search: Flags,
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
    with Dispatcher(resolver.fingerprints, execution, read_only=True) as dispatcher:
        return _render_plan(races.first_plan(), dispatcher, format, colour)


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
        "gain: over the defaults, on the replicates that chose the setting. Without clear evidence the defaults stay."
    )
    criterion = "true sqrt_mise (oracle)" if select == "oracle" else "validation error (factual)"
    return render([Table(f"Settings chosen by {criterion}", header, rows, "lllrrrr", [note])], format, colour)


def _render_plan(plan: Plan, dispatcher: Dispatcher, format: str, colour: bool) -> str:
    stored = dispatcher.stored(plan)
    rows: dict[tuple[str, str, str], dict[str, Any]] = {}
    for fit in plan.fits:
        key = fit.dataset.label, fit.method.label, fit.method.key
        if key not in rows:
            given = (f"{name}={spell(value)}" for part in fit.method.parts for name, value in part.given.items())
            rows[key] = dict(zip(_FIELDS, (*key[:2], 0, 0, " ".join(given)), strict=True))
        rows[key]["fits"] += 1
        rows[key]["stored"] += fit.key in stored
    total, reused = len(plan.fits), sum(row["stored"] for row in rows.values())
    timed, seconds = _remaining(plan, stored)
    if format == "json":
        cost = {"timed_fits": timed, "timed_seconds": round(seconds, 1)}
        return json.dumps({"fits": total, "stored": reused, **cost, "plan": list(rows.values())}, indent=1) + "\n"
    if format == "csv":
        return to_csv(_FIELDS, (list(row.values()) for row in rows.values()))
    table = Table("Plan", _FIELDS, [[str(value) for value in row.values()] for row in rows.values()], "llrrl")
    summary = f"{count(total, 'fit')}: {total - reused:,} to compute, {reused:,} in the store."
    if timed:
        summary += (
            f" Going by the stored replicates, {timed:,} of them will train for {seconds / 60:,.1f} core-minutes."
        )
    metrics = ", ".join(metric.label for metric in plan.metrics)
    return render([table, summary, f"Seed {plan.fits[0].seed if total else 0}. Metrics: {metrics}."], format, colour)


def _remaining(plan: Plan, stored: dict[str, Outcome]) -> tuple[int, float]:
    """How many of the fits to compute have a stored replicate to go by, and the seconds that they would take."""
    times: dict[tuple[str, str], list[float]] = {}
    for fit in plan.fits:
        if fit.key in stored:
            times.setdefault((fit.dataset.label, fit.method.key), []).append(stored[fit.key].seconds or 0)
    means = {cell: fmean(seconds) for cell, seconds in times.items()}
    missing = ((fit.dataset.label, fit.method.key) for fit in plan.fits if fit.key not in stored)
    expected = [means[cell] for cell in missing if cell in means]
    return len(expected), sum(expected)
