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
    plan, resolver = plan_run(
        suite, plugins, None if against is None else ExistingResults(against), training_seed, store, **names
    )
    with Dispatcher(resolver.registry, execution, store, read_only=True) as dispatcher:
        return render_plan(plan, dispatcher, format, colour)


def render_plan(plan: Plan, dispatcher: Dispatcher, format: str, colour: bool) -> str:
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
            f" Judging by the stored replicates, {timed:,} of them will train for {seconds / 60:,.1f} core-minutes."
        )
    metrics = ", ".join(metric.label for metric in plan.metrics)
    return render([table, summary, f"Seed {plan.fits[0].seed if total else 0}. Metrics: {metrics}."], format, colour)


def _remaining(plan: Plan, stored: dict[str, FitResult]) -> tuple[int, float]:
    """How many of the fits to compute have a stored replicate to go by, and the seconds that they would take."""
    times: dict[tuple[str, str], list[float]] = {}
    for fit in plan.fits:
        if fit.key in stored:
            times.setdefault((fit.dataset.label, fit.method.key), []).append(stored[fit.key].seconds or 0)
    means = {pairing: fmean(seconds) for pairing, seconds in times.items()}
    missing = ((fit.dataset.label, fit.method.key) for fit in plan.fits if fit.key not in stored)
    expected = [means[pairing] for pairing in missing if pairing in means]
    return len(expected), sum(expected)
