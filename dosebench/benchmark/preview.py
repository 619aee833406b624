"""What `--dry-run` prints."""

import json
from collections.abc import Iterable
from statistics import fmean
from typing import Any

from dosebench.benchmark.against import ExistingResults
from dosebench.benchmark.dispatch import Dispatcher
from dosebench.benchmark.fit.result import FitResult
from dosebench.benchmark.plan.fits import Plan
from dosebench.benchmark.run import plan_run
from dosebench.files import PathLike
from dosebench.names import spell
from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Table, count
from dosebench.workers.settings import Execution

_FIELDS = ("dataset", "method", "fits", "stored", "options")


def preview_run(
    suite: str | None,
    plugins: Iterable[str],
    names: dict[str, Any],
    execution: Execution,
    store: PathLike | None,
    training_seed: int,
    against: str | None,
    format: str,
    colour: bool,
) -> str:
    """Plan a run, and render the plan without fitting anything."""
    existing = None if against is None else ExistingResults(against)
    plan, resolver = plan_run(suite, plugins, existing, training_seed, store, **names)
    with Dispatcher(resolver.registry, execution, store, read_only=True) as dispatcher:
        return render_plan(plan, dispatcher, format, colour)


def render_plan(plan: Plan, dispatcher: Dispatcher, format: str, colour: bool) -> str:
    """Render a row for each method on each data set, with how many of its fits the store has."""
    stored = dispatcher.stored(plan)
    rows = _rows(plan, stored)
    total = len(plan.fits)
    reused = sum(row["stored"] for row in rows)
    timed, seconds = _remaining(plan, stored)

    if format == "json":
        cost = {"timed_fits": timed, "timed_seconds": round(seconds, 1)}
        return json.dumps({"fits": total, "stored": reused, **cost, "plan": rows}, indent=1) + "\n"
    if format == "csv":
        return to_csv(_FIELDS, (list(row.values()) for row in rows))

    table = Table("Plan", _FIELDS, [[str(value) for value in row.values()] for row in rows], "llrrl")
    summary = f"{count(total, 'fit')}: {total - reused:,} to compute, {reused:,} in the store."
    if timed:
        summary += (
            f" Judging by the stored replicates, {timed:,} of them will train for {seconds / 60:,.1f} core-minutes."
        )
    seed = plan.fits[0].seed if total else 0
    metrics = ", ".join(metric.label for metric in plan.metrics)
    return render([table, summary, f"Seed {seed}. Metrics: {metrics}."], format, colour)


def _rows(plan: Plan, stored: dict[str, FitResult]) -> list[dict[str, Any]]:
    """Give the _FIELDS of each method on each data set."""
    rows: dict[tuple[str, str, str], dict[str, Any]] = {}
    for fit in plan.fits:
        key = fit.dataset.label, fit.method.label, fit.method.key
        if key not in rows:
            given = (f"{name}={spell(value)}" for part in fit.method.parts for name, value in part.given.items())
            rows[key] = {
                "dataset": fit.dataset.label,
                "method": fit.method.label,
                "fits": 0,
                "stored": 0,
                "options": " ".join(given),
            }
        rows[key]["fits"] += 1
        rows[key]["stored"] += fit.key in stored
    return list(rows.values())


def _remaining(plan: Plan, stored: dict[str, FitResult]) -> tuple[int, float]:
    """Count the fits to compute that have a stored replicate to go by, and the seconds that they would take."""
    times: dict[tuple[str, str], list[float]] = {}
    for fit in plan.fits:
        if fit.key in stored:
            times.setdefault((fit.dataset.label, fit.method.key), []).append(stored[fit.key].seconds or 0)
    means = {pairing: fmean(seconds) for pairing, seconds in times.items()}
    missing = ((fit.dataset.label, fit.method.key) for fit in plan.fits if fit.key not in stored)
    expected = [means[pairing] for pairing in missing if pairing in means]
    return len(expected), sum(expected)
