"""Tables about plans and searches: what `--dry-run` and `tune` print."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from dosebench.execution.settings import Execution
from dosebench.plan.fits import Plan
from dosebench.plan.planner import make_plan
from dosebench.plan.selectors import spell
from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Table, count, figure
from dosebench.workflows.dispatch import Dispatcher
from dosebench.workflows.running import choose
from dosebench.workflows.tuning import Search, Tuned

_FIELDS = ("dataset", "method", "fits", "stored", "options")


Flags = dict[str, Any]


def preview_run(
    suite: str | None,
    plugins: Iterable[str],
    names: Flags,
    execution: Execution,
    training_seed: int,
    format: str,
    colour: bool,
) -> str:
    chosen, resolver = choose(suite, plugins, **names)
    with Dispatcher(resolver.fingerprints, execution, read_only=True) as dispatcher:
        return _render_plan(make_plan(chosen, resolver, training_seed), dispatcher, format, colour)


def preview_search(
    suite: str | None,
    plugins: Iterable[str],
    names: Flags,
    execution: Execution,
    search: Flags,
    format: str,
    colour: bool,
) -> str:
    """The search's first round. Which finalists follow depends on its outcome."""
    chosen, resolver = choose(suite, plugins, **names)
    with Dispatcher(resolver.fingerprints, execution, read_only=True) as dispatcher:
        return _render_plan(Search(chosen, resolver, **search).first_plan(), dispatcher, format, colour)


def render_tuned(tuned: list[Tuned], select: str, format: str, colour: bool) -> str:
    if format == "json":
        return json.dumps({"select": select, "tuned": [asdict(row) for row in tuned]}, indent=1) + "\n"

    def setting(row: Tuned) -> str:
        values = {
            key: f"{value:.3g}" if isinstance(value, float) else spell(value) for key, value in row.options.items()
        }
        return " ".join(f"{key}={value}" for key, value in values.items()) or row.problem

    header = ["dataset", "method", "setting", "error", "tried", "failed"]
    if format == "csv":
        return to_csv(header, ([r.dataset, r.method, setting(r), r.score, r.tried, r.failed] for r in tuned))
    rows = [
        [r.dataset, r.method, setting(r), "-" if r.score is None else figure(r.score), str(r.tried), str(r.failed)]
        for r in tuned
    ]
    criterion = "true sqrt_mise (oracle)" if select == "oracle" else "validation error (factual)"
    return render([Table(f"Settings chosen by {criterion}", header, rows, "lllrrr")], format, colour)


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
    if format == "json":
        return json.dumps({"fits": total, "stored": reused, "plan": list(rows.values())}, indent=1) + "\n"
    if format == "csv":
        return to_csv(_FIELDS, (list(row.values()) for row in rows.values()))
    table = Table("Plan", _FIELDS, [[str(value) for value in row.values()] for row in rows.values()], "llrrl")
    summary = f"{count(total, 'fit')}: {total - reused:,} to compute, {reused:,} in the store."
    metrics = ", ".join(metric.label for metric in plan.metrics)
    return render([table, summary, f"Seed {plan.fits[0].seed if total else 0}. Metrics: {metrics}."], format, colour)
