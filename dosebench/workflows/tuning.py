"""`dosebench.tune`."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from dosebench.discovery.registry import SESSION
from dosebench.errors import InputError, one_of, whole_number
from dosebench.execution.fitting import Outcome
from dosebench.execution.settings import DEFAULT_STORE, Execution
from dosebench.execution.worker import Failure
from dosebench.files import PathLike, check_writable, write_atomically
from dosebench.plan.fits import Fit, Method, Plan
from dosebench.plan.grid import Setting, candidates
from dosebench.plan.overrides import Names
from dosebench.plan.planner import Cell, make_cells, with_settings
from dosebench.plan.resolver import Resolver
from dosebench.plan.selectors import label
from dosebench.plan.suite import FORMAT, MAX_FITS, Suite, load_suite
from dosebench.workflows.dispatch import Dispatcher
from dosebench.workflows.running import choose

log = logging.getLogger("dosebench")

TUNING_REPLICATES = 3


@dataclass
class Tuned:
    """The setting chosen for one method on one data set."""

    dataset: str
    method: str
    options: dict[str, Any]
    score: float | None
    """The criterion's mean over the tuning replicates. None if no setting ran on all of them."""
    tried: int
    failed: int
    problem: str = ""


@dataclass
class Candidate:
    setting: Setting
    method: Method
    scores: list[float] = field(default_factory=list)
    failure: Failure | None = None

    @property
    def mean(self) -> float:
        return math.inf if self.failure else sum(self.scores) / len(self.scores)


def tune(
    *,
    out: PathLike,
    select: str = "factual",
    budget: int | None = None,
    finalists: int | None = None,
    suite: PathLike | None = None,
    models: Names = None,
    regs: Names = None,
    datasets: Names = None,
    metrics: Names = None,
    add: Names = None,
    replicates: int | None = None,
    seed: int | None = None,
    plugins: Iterable[PathLike | type] = (),
    jobs: int | None = None,
    devices: str | Iterable[str] = "auto",
    workers_per_device: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    store: PathLike | None = DEFAULT_STORE,
    progress: bool = False,
    debug: bool = False,
) -> list[Tuned]:
    """Search each method's grid on replicates that evaluation never uses, and write a suite to `out`.

    `select` is "factual", the validation error, or "oracle", the true error. `budget` caps the settings tried for
    each method. `replicates` counts tuning replicates; with `finalists`, only that many settings, the best on the
    first replicate, go on to the others, with the defaults. The remaining arguments are those of `run`.
    """
    names = {"models": models, "regs": regs, "datasets": datasets, "metrics": metrics, "add": add}
    execution = Execution(jobs, devices, workers_per_device, scheduler, timeout, store, progress, debug)
    with execution.witnessed():
        chosen, resolver = choose(suite, plugins, **names, seed=seed)
        search = Search(chosen, resolver, select, budget, finalists, replicates)
        with Dispatcher(resolver.fingerprints, execution) as dispatcher:
            check_writable(out, [*resolver.inputs, *dispatcher.files])
            tuned = search.carry_out(dispatcher)
    write_atomically(out, search.suite_text(tuned))
    dispatcher.sum_up()
    return tuned


class Search:
    def __init__(
        self,
        suite: Suite,
        resolver: Resolver,
        select: str,
        budget: int | None,
        finalists: int | None,
        replicates: int | None,
    ) -> None:
        self.suite, self.resolver = suite, resolver
        self.select = one_of(select, ("factual", "oracle"), "criterion")
        self.budget = budget if budget is None else whole_number(budget, "--budget", 1)
        self.finalists = finalists if finalists is None else whole_number(finalists, "--finalists", 1)
        self.replicates = TUNING_REPLICATES if replicates is None else whole_number(replicates, "--replicates", 1)
        self.cells = make_cells(suite, resolver)
        fixed = [cell.dataset for cell in self.cells if cell.dataset.part.replicates]
        if fixed and self.select == "oracle":
            raise InputError(
                f"{fixed[0].label} has the truth only for test rows, which tuning never sees. Use --select factual."
            )
        resolver.labelled("metric", suite.metrics)
        # The oracle is the default leaderboard's first metric. Scoring it always lets both criteria share fits.
        self.oracle = resolver.labelled("metric", load_suite(None).metrics[:1])
        grids = []
        for cell in self.cells:
            grids.append(candidates(cell, resolver, self.budget, suite.seed))
            if sum(map(len, grids)) * self.replicates > MAX_FITS:
                raise InputError(f"The search passes the limit of {MAX_FITS:,} fits. Give a smaller --budget.")
        self.candidates = [
            [Candidate(setting, with_settings(cell, resolver, setting)) for setting in grid]
            for cell, grid in zip(self.cells, grids, strict=True)
        ]
        for name in dict.fromkeys(c.method.label for c, grid in zip(self.cells, grids, strict=True) if not grid):
            log.info("%s has no grid to search, so it keeps its options.", name)

    def first_plan(self) -> Plan:
        return self._plan(self.candidates, range(1 if self.finalists else self.replicates))[0]

    def carry_out(self, dispatcher: Dispatcher) -> list[Tuned]:
        field = self.candidates
        self._score(dispatcher, field, range(1 if self.finalists else self.replicates), "Searching")
        if self.finalists:
            field = [self._finalists(cell, grid) for cell, grid in zip(self.cells, field, strict=True)]
            self._score(dispatcher, field, range(1, self.replicates), "Finalists")
        rows = zip(self.cells, self.candidates, field, strict=True)
        return [self._winner(cell, grid, last) for cell, grid, last in rows if grid]

    def _finalists(self, cell: Cell, grid: list[Candidate]) -> list[Candidate]:
        """The defaults always go on, since one replicate can favour a whole family of settings by chance."""
        ranked = sorted(grid, key=lambda candidate: candidate.mean)
        return ranked[: self.finalists] + [c for c in ranked[self.finalists :] if c.method.key == cell.method.key]

    def _plan(self, grids: list[list[Candidate]], replicates: range) -> tuple[Plan, list[Candidate]]:
        pairs = [
            (Fit(cell.dataset, candidate.method, replicate, self.suite.seed, stream="tuning"), candidate)
            for cell, grid in zip(self.cells, grids, strict=True)
            for candidate in grid
            for replicate in replicates
            if not candidate.failure
        ]
        return Plan([fit for fit, _ in pairs], self.oracle), [candidate for _, candidate in pairs]

    def _score(self, dispatcher: Dispatcher, grids: list[list[Candidate]], replicates: range, title: str) -> None:
        plan, owners = self._plan(grids, replicates)
        outcomes = dispatcher.outcomes(plan, title)
        for fit, candidate in zip(plan.fits, owners, strict=True):
            outcome = outcomes[fit.key]
            if not isinstance(outcome, Outcome):
                candidate.failure = outcome
            elif outcome.validation_error is None:
                candidate.failure = Failure("it has no individual curves, by whose error to choose", skipped=True)
            elif self.select == "factual":
                candidate.scores.append(outcome.validation_error)
            else:
                candidate.scores.append(float(outcome.scores[self.oracle[0].part.score_key] or 0))

    def _winner(self, cell: Cell, grid: Sequence[Candidate], last: Sequence[Candidate]) -> Tuned:
        best = min(last, key=lambda candidate: candidate.mean)
        failed = sum(bool(candidate.failure and not candidate.failure.skipped) for candidate in grid)
        if best.failure:
            return Tuned(cell.dataset.label, cell.method.label, {}, None, len(grid), failed, best.failure.message)
        return Tuned(cell.dataset.label, cell.method.label, _flat(cell, best.method), best.mean, len(grid), failed)

    def suite_text(self, tuned: list[Tuned]) -> str:
        found = {(row.dataset, row.method): row.options for row in tuned if row.options}
        options: dict[str, dict[str, Any]] = {}
        untuned: dict[str, None] = {}
        for cell in self.cells:
            key = cell.dataset.label, cell.method.label
            if settings := found.get(key) or _flat(cell, cell.method):
                options.setdefault(key[0], {})[key[1]] = settings
                untuned |= {} if key in found else {key[1]: None}
        how = {"select": self.select, "budget": self.budget, "replicates": self.replicates}
        how |= {"finalists": self.finalists, "seed": self.suite.seed}
        content = {
            "format": FORMAT,
            "description": self.suite.description if self.suite.path and self.suite.path.stem != "default" else "",
            "datasets": list(dict.fromkeys(cell.dataset.label for cell in self.cells)),
            "methods": list(dict.fromkeys(cell.method.label for cell in self.cells)),
            "metrics": [label(chain).removeprefix(f"{SESSION}:") for chain in self.suite.metrics],
            "replicates": min(self.suite.replicates, *(c.dataset.part.replicates or MAX_FITS for c in self.cells)),
            "seed": self.suite.seed,
            "tuning": {key: value for key, value in how.items() if value is not None}
            | ({"except": list(untuned)} if untuned else {}),
            "options": options,
        }
        content["description"] = content["description"] or f"Settings chosen by {self.select} error"
        return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)


def _flat(cell: Cell, method: Method) -> dict[str, Any]:
    """The options that the method's label does not show, each under its shortest unambiguous key."""
    flat = {}
    for part, choice in zip(method.parts, cell.chain, strict=True):
        resolved = {name.lower(): value for name, value in part.options.items()}
        for name in sorted(part.given.keys() - choice.options.keys()):
            shared = sum(name in map(str.lower, other.options) for other in method.parts) > 1
            flat[f"{part.name}.{name}" if shared else name] = resolved[name]
    return flat
