"""A set of records, and the results file that holds it."""

import html
import json
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pydantic

from dosebench.errors import InputError, suggest
from dosebench.files import PathLike, parse_json, read_text
from dosebench.names import in_order, label, parse_label, scalar
from dosebench.outputs import write_atomically
from dosebench.results.descriptions import Descriptions, describe_label
from dosebench.results.published import as_published, published_name, published_text
from dosebench.results.record import Direction, Record, Strict
from dosebench.results.truths import TruthKind, truth_of

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MAX_MB = 500
# The fields of a fit that are written even when they are None.
_ALWAYS_WRITTEN = ("seconds", "epochs")


@cache
def canonical(method: str) -> str:
    """Spell a method in one standard way, since `vcnet+recon+hsic` and `vcnet+hsic+recon` are one method."""
    return label(in_order(parse_label(method)))


@cache
def natural(text: str) -> tuple[Any, ...]:
    """Make a sort key under which gamma=2 comes before gamma=10."""
    pieces = re.split(r"(?<==)(-?[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?)", text)
    return tuple(float(piece) if index % 2 else piece for index, piece in enumerate(pieces))


class _Metric(Strict):
    """A metric's entry in a results file."""

    name: str
    better: Direction = "lower"
    shown: bool = True


class _File(Strict):
    """The content of a results file."""

    format: int
    environment: dict[str, Any] = pydantic.Field(default_factory=dict)
    metrics: list[_Metric] = pydantic.Field(default_factory=list)
    descriptions: Descriptions = pydantic.Field(default_factory=dict)
    fits: list[Record]


@dataclass
class Results:
    """The records of a run, or of several merged. A notebook shows a table of their means.

    Examples
    --------
    >>> import dosebench
    >>> results = dosebench.Results.load("ci")
    >>> results.to_frame().groupby("method")["sqrt_mise"].mean().idxmax()
    'gps'
    """

    fits: list[Record]
    """One record for each fit, with the keys of a fit in the results file as its attributes."""
    metrics: list[str] = field(default_factory=list)
    """The metrics that leaderboards show. The first one ranks."""
    better: dict[str, Direction] = field(default_factory=dict)
    environment: dict[str, Any] = field(default_factory=dict)
    reused: int = field(default=0, compare=False)
    """How many of the fits came from the store."""
    other: dict[str, Any] = field(default_factory=dict, repr=False)
    """Keys of the file that this release does not know."""
    descriptions: Descriptions = field(default_factory=dict, repr=False, compare=False)
    own_methods: list[str] = field(default_factory=list, repr=False, compare=False)
    """After a run against other results, the methods that it fitted."""

    def __post_init__(self) -> None:
        self.fits = sorted(self.fits, key=lambda fit: (natural(fit.dataset), natural(fit.method), fit.draw))
        if not self.metrics:
            self.metrics = list(dict.fromkeys(name for fit in self.fits for name in fit.metrics))

    def __repr__(self) -> str:
        return f"<Results: {len(self.fits)} fits, {len(self.failed)} failed>"

    def _repr_html_(self) -> str:
        """Show a notebook the mean of the first metric, with the methods in the order of their mean rank."""
        counts = f"{len(self.fits):,} fits, of which {len(self.failed):,} failed."
        if not self.fits or not self.metrics:
            return f"<p>{counts}</p>"

        metric = self.metrics[0]
        sign = self.sign(metric)
        means = self.to_frame().groupby(["method", "dataset"], sort=False)[metric].mean().unstack(sort=False)
        ranks = (sign * means).rank(na_option="bottom").mean(axis=1)
        best_first = means.loc[ranks.sort_values(kind="stable").index]

        table = best_first.to_html(float_format="{:.4g}".format, na_rep="")
        better = {1: ", where lower is better", -1: ", where higher is better", 0: ""}[sign]
        return f"<p>Mean {html.escape(metric)} over replicates{better}. {counts}</p>\n{table}"

    @property
    def failed(self) -> list[Record]:
        """The records of the fits that failed."""
        return [fit for fit in self.fits if fit.status == "failed"]

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(fit.method for fit in self.fits))

    @property
    def datasets(self) -> list[str]:
        return list(dict.fromkeys(fit.dataset for fit in self.fits))

    def sign(self, metric: str) -> int:
        """Return 1 if lower is better, -1 if higher is, and 0 for a diagnostic."""
        return {"lower": 1, "higher": -1, "neither": 0}[self.better.get(metric, "lower")]

    def ideal(self, metric: str) -> float | None:
        """The value that a metric should have, if more is not always better."""
        ideal = scalar(describe_label(self.descriptions, "metric", metric).get("ideal", ""))
        return None if isinstance(ideal, str) else ideal

    def truth(self, dataset: str) -> TruthKind:
        """The kind of truth that the data set's scores are measured against."""
        return truth_of(describe_label(self.descriptions, "dataset", dataset))

    def has_offset(self, dataset: str, metric: str) -> bool:
        """Whether the scores' level is largely one that no method can change, such as the noise of measurements."""
        is_declared = "offset" in describe_label(self.descriptions, "metric", metric)
        return self.truth(dataset).has_offset or is_declared

    def scored(self) -> list[str]:
        """List every metric that some fit has, the shown ones first."""
        names = (name for fit in self.fits for name in (*fit.metrics, *(fit.extra_metrics or ())))
        return list(dict.fromkeys([*self.metrics, *names]))

    def select_metrics(self, names: list[str]) -> list[str]:
        """Match names to the metrics of the results, in any case, and refuse one that is unknown."""
        known = {name.lower(): name for name in self.scored()}
        for name in names:
            if name.lower() not in known:
                raise InputError(f"The results have no metric '{name}'. {suggest(name, known)}")
        return list(dict.fromkeys(known[name.lower()] for name in names))

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame with a row for each fit, and a column for each metric."""
        import pandas as pd

        leading = ["dataset", "method", "replicate", "seed", "status"]
        metrics = self.scored()
        trailing = ["seconds", "epochs", "error", "reason"]

        def row(fit: Record) -> list[Any]:
            before = [getattr(fit, key) for key in leading]
            after = [getattr(fit, key) for key in trailing]
            return [*before, *map(fit.score, metrics), *after]

        frame = pd.DataFrame([row(fit) for fit in self.fits], columns=[*leading, *metrics, *trailing])
        return frame.astype(dict.fromkeys([*metrics, "seconds"], float) | {"epochs": "Int64"})

    def to_json(self) -> str:
        """Write strict JSON with one fit a line, so that a change to a fit is a change to a line."""

        def dump(value: Any) -> str:
            return json.dumps(value, allow_nan=False, sort_keys=True)

        hidden = sorted(set(self.scored()) - set(self.metrics))
        metrics = [
            {"name": name, "better": self.better.get(name, "lower"), "shown": name in self.metrics}
            for name in [*self.metrics, *hidden]
        ]
        head = {"format": FORMAT, "environment": self.environment, "metrics": metrics, **self.other}
        if self.descriptions:
            head["descriptions"] = self.descriptions

        head_lines = ",\n ".join(f"{dump(key)}: {dump(value)}" for key, value in head.items())
        fit_lines = ",\n".join(map(_json_line, self.fits))
        return "{" + head_lines + ',\n "fits": [\n' + fit_lines + "\n ]}\n"

    def save(self, path: PathLike) -> None:
        """Write a results file."""
        refuse_newer(Path(path).expanduser())
        write_atomically(path, self.to_json())

    @classmethod
    def load(cls, path: PathLike) -> "Results":
        """Read a results file, or the published results of a suite such as "field". It is a class method."""
        name = published_name(path)
        if name:
            return cls.published(name)
        return cls.parse(read_text(Path(path).expanduser(), MAX_MB, "results file"), path)

    @classmethod
    def published(cls, name: str) -> "Results":
        """Read the published results of a suite, and mark their machines as not the user's own."""
        results = cls.parse(published_text(name), name)
        results.environment = as_published(results.environment)
        for fit in results.fits:
            fit.environment = fit.environment and as_published(fit.environment)
        return results

    @classmethod
    def parse(cls, text: str, path: PathLike) -> "Results":
        """Read the text of a results file. `path` names the file in errors."""
        try:
            content = parse_json(text, parse_constant=_no_constants, parse_float=_finite)
        except ValueError as error:
            raise InputError(f"{path} is damaged or is not a results file: it is not valid JSON ({error}).") from None

        version = content.get("format") if isinstance(content, dict) else None
        if type(version) is not int or version < 1:
            raise InputError(f"{path} is not a results file: it has no format number. Write one with `run --out`.")
        if version > FORMAT:
            raise InputError(f"{path} has format {version}, from a newer dosebench. Upgrade dosebench to read it.")

        try:
            file = _File.model_validate(content)
        except pydantic.ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(map(str, problem["loc"]))
            raise InputError(f"{path} is damaged: at {place}: {problem['msg']}.") from None

        shown = [metric.name for metric in file.metrics if metric.shown]
        better = {metric.name: metric.better for metric in file.metrics}
        return cls(
            file.fits, shown, better, file.environment, other=file.model_extra or {}, descriptions=file.descriptions
        )


Source = Results | PathLike
"""Results, a results file, or the name of a suite whose results are published."""


def load(source: Source) -> Results:
    return source if isinstance(source, Results) else Results.load(source)


def refuse_newer(path: Path) -> None:
    """Refuse to overwrite a results file of a later format."""
    try:
        if not path.is_file():
            return
        with path.open("rb") as file:
            match = re.match(rb'[^{]{0,8}\{\s*"format"\s*:\s*([0-9]{1,9})', file.read(200))
    except OSError:
        return
    if match and int(match[1]) > FORMAT:
        raise InputError(f"{path} is from a newer dosebench, and will not be overwritten. Choose another name.")


def _json_line(fit: Record) -> str:
    """Write a fit without its empty fields. Keys that this release does not know are kept, even if they are None."""
    kept = {
        key: value
        for key, value in fit.model_dump().items()
        if value is not None or key in _ALWAYS_WRITTEN or key not in Record.model_fields
    }
    return "  " + json.dumps(kept, allow_nan=False)


def _no_constants(name: str) -> None:
    """Refuse NaN and the infinities, which Python's JSON parser would accept."""
    raise ValueError(f"{name} is not a number")


def _finite(text: str) -> float:
    """Parse a float, and refuse one that overflows."""
    value = float(text)
    if abs(value) == float("inf"):
        raise ValueError(f"{text[:20]} is too large")
    return value
