"""`dosebench.history`. It loads no plugin, and no torch."""

import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dosebench.errors import InputError, first_few
from dosebench.files import PathLike
from dosebench.gate.comparison import judge, row_of
from dosebench.gate.entries import Accepted, HistoryEntry, Row, lines_of
from dosebench.gate.movement import Movement
from dosebench.gate.storage import acceptance, entry_file, new_entry, read_entries
from dosebench.gate.timeline import RunTimeline
from dosebench.outputs import check_writable, write_all
from dosebench.reports.formats import choose_format, render
from dosebench.reports.markup import to_csv
from dosebench.results.collection import Results, Source
from dosebench.results.merging import merge

log = logging.getLogger("dosebench")


def history(
    directory: PathLike,
    *,
    add: Source | None = None,
    label: str | None = None,
    accept: bool = False,
    tolerance: float = 0.05,
    format: str | None = None,
    out: PathLike | None = None,
    colour: bool = False,
) -> str:
    """Keep runs in a directory that suits git, and show how the methods have moved.

    Parameters
    ----------
    directory
        Where the history is kept.
    add
        Results to add, with the date and the working directory's commit.
    label
        A few words that describe the run.
    accept
        Accept this run's level in the rows that got worse, changed their data, lost fits or are gone.
        `label` gives the reason. Without `add`, the last run is accepted.
    tolerance
        As for `compare`. A row within it is not marked, and not accepted.
    format, out, colour
        As for `report`.

    Returns
    -------
    str
        The text of the report.

    Examples
    --------
    >>> import dosebench
    >>> "the first run" in dosebench.history("runs", add="ci", label="the first run")
    True
    """
    format = choose_format(format, out, html=True)
    if label is not None and add is None and not accept:
        raise InputError("--label names a run, so it needs --add RESULTS.json or --accept.")
    if out is not None:
        _check_out(out, directory, add)

    entry_files = []
    if add is None and not accept:
        timeline = RunTimeline.read(directory, tolerance)
    else:
        earlier = read_entries(directory) if Path(directory).expanduser().exists() else []
        timeline = RunTimeline(earlier, tolerance)
        entry = _next_entry(timeline, add, label or "", accept)
        if entry:
            timeline = RunTimeline([*earlier, entry], tolerance)
            entry_files.append(entry_file(directory, entry))

    text = _rendered(Movement(timeline), format, colour and out is None)
    report_files = [] if out is None else [(Path(out), text)]
    write_all([*entry_files, *report_files])
    for path, _ in entry_files:
        log.info("Wrote %s.", path)
    return text


def _check_out(out: PathLike, directory: PathLike, add: Source | None) -> None:
    """Refuse a report that would look like an entry, would replace the results to add, or cannot be written."""
    target = Path(out).expanduser().resolve()
    if target.suffix == ".json" and target.parent == Path(directory).expanduser().resolve():
        raise InputError(f"Cannot write {out}: it would pass for an entry of the history. Choose another place.")
    inputs = [] if add is None or isinstance(add, Results) else [add]
    check_writable(out, inputs)


def _next_entry(timeline: RunTimeline, add: Source | None, label: str, accept: bool) -> HistoryEntry | None:
    """Make the entry that adds a run or accepts one, or return None if it would do neither."""
    content: dict[str, Any]
    if add is not None:
        results = merge([add])
        if not (results.metrics and results.fits):
            raise InputError("These results have no fit, so there is nothing to add.")
        content = {"metrics": results.metrics, "better": results.better, "lines": lines_of(results)}
    elif timeline.runs:
        last = timeline.runs[-1]
        content = {"metrics": last.metrics, "better": last.better, "lines": last.lines, "of": last.id}
    else:
        raise InputError("There is no run to accept. Give --add RESULTS.json too.")

    entry = new_entry(timeline.entries, label, **content)
    if accept:
        entry.accepts = _to_accept(timeline, entry)
        accepted = first_few([f"{one.method} on {one.dataset}" for one in entry.accepts], 20)
        log.info("%s", f"Accepted: {accepted}." if accepted else "No row needs to be accepted.")
    return entry if entry.accepts or add is not None else None


def _to_accept(timeline: RunTimeline, run: HistoryEntry) -> list[Accepted]:
    """Choose the rows and metrics of a run that need to be accepted.

    Those are all the metrics of a row that lost fits, each metric that is worse by more than the tolerance, and each
    gated one that the run does not show. A row with a failed fit is left out, because a failure is no level.
    """
    bars = timeline.bars
    bars.better |= run.better
    comparison = judge(bars, run.lines, run.metrics, timeline.tolerance)
    lines = {line.row: line for line in run.lines}

    metrics: dict[Row, list[str]] = {}
    for row in map(row_of, comparison.losses):
        metrics[row] = list(bars.by_row.get(row, {}))
        if row in lines:
            metrics[row].extend(lines[row].scores)

    for difference in comparison.differences:
        if difference.verdict in ("regressed", "inconclusive"):
            metrics.setdefault(row_of(difference), []).append(difference.metric)

    for row in lines:
        for metric, bar in bars.by_row.get(row, {}).items():
            if bar.is_gated and metric not in run.metrics:
                metrics.setdefault(row, []).append(metric)

    for line in run.lines:
        if "failed" in line.statuses().values():
            metrics.pop(line.row, None)
            log.warning("%s on %s has failed fits, which cannot be accepted.", line.method, line.dataset)
    return [acceptance(row, lines.get(row), names) for row, names in metrics.items()]


def _rendered(movement: Movement, format: str, colour: bool) -> str:
    if format == "html":
        from dosebench.gate.page import history_page

        return history_page(movement)
    if format == "csv":
        points = movement.points()
        return to_csv(list(points[0]), (list(point.values()) for point in points))
    if format == "json":
        content = {
            "metric": movement.metric,
            "today": [asdict(placing) for placing in movement.placings],
            "points": movement.points(),
            "passed": movement.timeline.today.passed,
        }
        return json.dumps(content) + "\n"
    return render(movement.document(), format, colour)
