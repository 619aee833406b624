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
from dosebench.gate.entries import Accepted, Entry, Line, Row
from dosebench.gate.recorded import Recorded
from dosebench.gate.repository import current_commit
from dosebench.results.statistics import Sample

log = logging.getLogger("dosebench")

FORMAT_KEY, FORMAT = "dosebench_history", 2
MAX_MB, MAX_LABEL = 100, 200


class _Damaged(Exception):
    pass


class _Format1(Entry):
    """An acceptance was a flag on a run, or the id of one. It held for all rows, and for the runs of later dates."""

    accepted: bool = False
    accepts: str | None = None  # type: ignore[assignment]


def is_history(path: PathLike) -> bool:
    directory = Path(path).expanduser()
    return directory.is_dir() and any(directory.glob("????????T??????Z-*.json"))


def read_entries(path: PathLike) -> list[Entry]:
    """Each comes after all that it knew of."""
    directory = Path(path).expanduser()
    if not directory.is_dir():
        problem = "is a file, and a history is a directory" if directory.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Start one with: dosebench history DIRECTORY --add RESULTS.json")
    recorded = Recorded(directory)
    entries, damaged, passed_over = {}, [], set()
    for name, source in ({str(file): file for file in sorted(directory.glob("[!.]*.json"))} | recorded.files()).items():
        try:
            entry = _parsed(name, source)
        except _Damaged as error:
            damaged.append(f"{name} ({error})")
            continue
        # A branch is not held to what main has gained since they parted.
        if isinstance(source, bytes) and entry.id not in entries and entry.commit in recorded.other_commits:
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


def _parsed(name: str, source: Path | bytes) -> Entry:
    try:
        content = parse_json(
            read_text(source, MAX_MB, "history entry") if isinstance(source, Path) else source.decode()
        )
    except InputError as error:
        raise _Damaged(error) from None
    except ValueError:
        raise _Damaged("it is not valid JSON") from None
    version = content.get(FORMAT_KEY) if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise _Damaged("it is no entry, and a results file goes in with --add")
    if version > FORMAT:
        raise InputError(f"{name} has format {version}, from a newer dosebench. Upgrade dosebench to read it.")
    try:
        entry = (_Format1 if version == 1 else Entry).model_validate(content)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        raise _Damaged(f"at {'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
    if not (entry.lines or entry.accepts):
        raise _Damaged("it has no scores")
    return entry


def _from_format_1(old: list[_Format1]) -> list[Entry]:
    """A row started afresh at an accepted run, and also when its data changed."""
    reasons, latest, entries = {one.accepts: one.label for one in old}, dict[Row, Line](), list[Entry]()
    for run in sorted((one for one in old if one.lines), key=lambda one: (one.date, one.id)):
        lines, accepted = {line.row: line for line in run.lines if line.scores}, run.accepted or run.id in reasons
        changed = [row for row, line in lines.items() if row in latest and not line.same_data(latest[row])]
        rows = (
            [row for row in latest | lines if row in lines or row not in {line.row for line in run.lines}]
            if accepted
            else changed
        )
        accepts = [acceptance(row, lines.get(row), [*(latest | lines)[row].scores]) for row in rows]
        fields: dict[str, Any] = {
            name: getattr(run, name) for name in ("id", "date", "commit", "metrics", "better", "lines")
        }
        label = "; ".join(filter(None, [run.label, reasons.get(run.id)]))
        after = [entry.id for entry in entries if entry.accepts]
        entries.append(Entry(**fields, number=len(entries) + 1, label=label, after=after, accepts=accepts))
        latest |= lines
    return entries


def acceptance(row: Row, line: Line | None, metrics: list[str]) -> Accepted:
    scores = {metric: list(line.scored(metric).values()) if line else [] for metric in metrics}
    levels = {metric: Sample.of(values).mean if values else None for metric, values in scores.items()}
    return Accepted(dataset=row[0], method=row[1], levels=levels)


def new_entry(known: list[Entry], label: str, **content: Any) -> Entry:
    if len(label) > MAX_LABEL:
        raise InputError(f"--label may have {MAX_LABEL} characters at most.")
    number, after = 1 + max((one.number for one in known), default=0), [one.id for one in known if one.accepts]
    now, commit = datetime.now(UTC), current_commit()
    return Entry(id=secrets.token_hex(8), number=number, date=now, commit=commit, label=label, after=after, **content)


def entry_file(directory: PathLike, entry: Entry) -> tuple[Path, str]:
    """Its path and its text, with one line of the file for each row, which keeps a diff readable."""
    content = entry.model_dump(mode="json", exclude_defaults=True)
    rows = {key: ",\n".join(f"  {json.dumps(row)}" for row in content.pop(key, ())) for key in ("accepts", "lines")}
    lists = "".join(f',\n "{key}": [\n{text}\n ]' for key, text in rows.items() if text)
    path = Path(directory).expanduser() / f"{entry.date.astimezone(UTC):%Y%m%dT%H%M%SZ}-{entry.id}.json"
    return path, f"{json.dumps({FORMAT_KEY: FORMAT, **content}).removesuffix('}')}{lists}}}\n"
