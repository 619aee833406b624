"""A history on disk: a directory with one JSON file an entry, and the same directory on the history branch.

No file is shared or ever rewritten, so branches that add entries merge without conflict, and so do concurrent writers.
"""

import json
import logging
import secrets
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pydantic

from dosebench.errors import InputError, first_few
from dosebench.files import PathLike, parse_json, read_text
from dosebench.gate.entries import Accepted, HistoryEntry, Row, ScoreLine
from dosebench.gate.recorded import RecordedRuns
from dosebench.gate.repository import current_commit
from dosebench.results.statistics import MeanEstimate

log = logging.getLogger("dosebench")

FORMAT_KEY = "dosebench_history"
FORMAT = 2
MAX_MB = 100
MAX_LABEL = 200


class _Damaged(Exception):
    """A file is no sound entry. The message says why."""


class _Format1(HistoryEntry):
    """An entry of the first format.

    Its acceptance is a flag on a run, or the id of one. It holds for all rows, and for the runs of later dates.
    """

    accepted: bool = False
    accepts: str | None = None  # type: ignore[assignment]


def is_history(path: PathLike) -> bool:
    """Tell whether a path is a directory with a file that is named like an entry."""
    directory = Path(path).expanduser()
    return directory.is_dir() and any(directory.glob("????????T??????Z-*.json"))


def read_entries(path: PathLike) -> list[HistoryEntry]:
    """Read a history's entries from its directory and the history branch. Each comes after all that it knew of."""
    directory = Path(path).expanduser()
    if not directory.is_dir():
        problem = "is a file, and a history is a directory" if directory.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Start one with: dosebench history DIRECTORY --add RESULTS.json")

    recorded = RecordedRuns(directory)
    sources: dict[str, Path | bytes] = {str(file): file for file in sorted(directory.glob("[!.]*.json"))}
    sources.update(recorded.files())

    entries: dict[str, HistoryEntry] = {}
    damaged = []
    passed_over = set()
    for name, source in sources.items():
        try:
            entry = _parsed(name, source)
        except _Damaged as error:
            damaged.append(f"{name} ({error})")
            continue
        # A branch is not held to what main has gained since they parted.
        is_recorded = isinstance(source, bytes)
        if is_recorded and entry.id not in entries and entry.commit in recorded.other_commits:
            passed_over.add(entry.id)
        else:
            entries[entry.id] = entry  # a copy of a file is the same entry

    if passed_over:
        log.info("Recorded runs that do not count, because this branch lacks their commits: %d.", len(passed_over))
    if damaged:
        raise InputError(
            f"Nothing can be judged by a history that is damaged: {first_few(damaged, 5)}. Restore each such file from "
            "git, or delete it to give up its run."
        )

    new = [entry for entry in entries.values() if not isinstance(entry, _Format1)]
    old = _from_format_1([entry for entry in entries.values() if isinstance(entry, _Format1)])
    return old + sorted(new, key=lambda entry: (entry.number, entry.date, entry.id))


def _parsed(name: str, source: Path | bytes) -> HistoryEntry:
    """Parse one entry, from a file on disk or from the contents of a recorded one."""
    try:
        text = read_text(source, MAX_MB, "history entry") if isinstance(source, Path) else source.decode()
        content = parse_json(text)
    except InputError as error:
        raise _Damaged(error) from None
    except ValueError:
        raise _Damaged("it is not valid JSON") from None

    version = content.get(FORMAT_KEY) if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise _Damaged("it is no entry, and a results file goes in with --add")
    if version > FORMAT:
        raise InputError(f"{name} has format {version}, from a newer dosebench. Upgrade dosebench to read it.")

    model = _Format1 if version == 1 else HistoryEntry
    try:
        entry = model.model_validate(content)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        location = ".".join(map(str, problem["loc"]))
        raise _Damaged(f"at {location}: {problem['msg']}") from None
    if not (entry.lines or entry.accepts):
        raise _Damaged("it has no scores")
    return entry


def _from_format_1(old: list[_Format1]) -> list[HistoryEntry]:
    """Convert entries of the first format, where a row starts afresh at an accepted run or when its data changes."""
    reasons = {entry.accepts: entry.label for entry in old}
    runs = sorted((entry for entry in old if entry.lines), key=lambda entry: (entry.date, entry.id))
    latest: dict[Row, ScoreLine] = {}
    entries: list[HistoryEntry] = []
    for run in runs:
        scored = {line.row: line for line in run.lines if line.scores}
        so_far = latest | scored
        if run.accepted or run.id in reasons:
            present = {line.row for line in run.lines}
            afresh = [row for row in so_far if row in scored or row not in present]
        else:
            afresh = [row for row, line in scored.items() if row in latest and not line.same_data(latest[row])]

        entries.append(
            HistoryEntry(
                id=run.id,
                number=len(entries) + 1,
                date=run.date,
                commit=run.commit,
                label="; ".join(filter(None, [run.label, reasons.get(run.id)])),
                after=[entry.id for entry in entries if entry.accepts],
                accepts=[acceptance(row, scored.get(row), list(so_far[row].scores)) for row in afresh],
                metrics=run.metrics,
                better=run.better,
                lines=run.lines,
            )
        )
        latest = so_far
    return entries


def acceptance(row: Row, line: ScoreLine | None, metrics: list[str]) -> Accepted:
    """Accept a row at its line's mean scores on these metrics. The line is None if the row has gone."""
    levels: dict[str, float | None] = {}
    for metric in metrics:
        scores = list(line.scored(metric).values()) if line else []
        levels[metric] = MeanEstimate.of(scores).mean if scores else None
    dataset, method = row
    return Accepted(dataset=dataset, method=method, levels=levels)


def new_entry(known: list[HistoryEntry], label: str, **content: Any) -> HistoryEntry:
    """Make an entry that follows the known ones, with the date and the current commit."""
    if len(label) > MAX_LABEL:
        raise InputError(f"--label may have {MAX_LABEL} characters at most.")
    return HistoryEntry(
        id=secrets.token_hex(8),
        number=1 + max((entry.number for entry in known), default=0),
        date=datetime.now(UTC),
        commit=current_commit(),
        label=label,
        after=[entry.id for entry in known if entry.accepts],
        **content,
    )


def entry_file(directory: PathLike, entry: HistoryEntry) -> tuple[Path, str]:
    """Give an entry's path and its text. Each row has one line of the file, which keeps a diff readable."""
    content = entry.model_dump(mode="json", exclude_defaults=True)
    lists = {key: content.pop(key, []) for key in ("accepts", "lines")}

    text = json.dumps({FORMAT_KEY: FORMAT, **content}).removesuffix("}")
    for key, rows in lists.items():
        if rows:
            body = ",\n".join(f"  {json.dumps(row)}" for row in rows)
            text += f',\n "{key}": [\n{body}\n ]'
    text += "}\n"

    name = f"{entry.date.astimezone(UTC):%Y%m%dT%H%M%SZ}-{entry.id}.json"
    return Path(directory).expanduser() / name, text
