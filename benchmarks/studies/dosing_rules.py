"""Whether the gains of `estimate` hold the truth: `python dosing_rules.py [TABLES [METHOD [FIRST_SEED]]]`.

Each generator gives tables as it is, and tables in which all units have its average curve, and so one best dose. The
truth is the value, on the table's units, of the rules that `estimate` reports. Seeds below 1000 served development.
"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import pandas as pd

import dosebench
from dosebench import Floats
from dosebench.benchmark.data.drawing import draw
from dosebench.benchmark.data.replicate import response
from dosebench.names import parse_label
from dosebench.registry.registry import Registry

GRID = np.linspace(0, 1, 201)
ROWS_PER_CLUSTER = 4
NOISE_DRAWS = 40


class Case(NamedTuple):
    generator: str
    alike: bool
    design: str = "plain"


GENERATORS = (
    "warfarin",
    "synthetic",
    "ihdp",
    "dosefinding",
    "kennedy",
    "random[family=smooth]",
    "random[family=rules]",
)
CASES = [Case(generator, alike) for generator in GENERATORS for alike in (False, True)]
CASES += [Case("warfarin", alike, design) for design in ("weights", "clusters") for alike in (False, True)]


class Drawn:
    """A table of one case, and the true value of any doses for its units."""

    def __init__(self, case: Case, seed: int) -> None:
        [choice], self.case, self.rng = parse_label(case.generator), case, np.random.default_rng(seed)
        self.data = data = draw(Registry().find("dataset", choice.name).cls(**choice.options), seed, 0, "study")
        x, self.goal = data.rows.x, dosebench.Goal() if case.alike else data.generator.goal
        curves = np.column_stack([response(data.generator, x, 0, np.full(len(x), at)) for at in GRID])
        if case.alike:
            curves = curves.mean(0) + (curves.mean(1) - curves.mean())[:, None]
        rows, weight = np.arange(len(x)), np.ones(len(x))
        if case.design == "clusters":
            rows = rows[: len(x) // ROWS_PER_CLUSTER].repeat(ROWS_PER_CLUSTER)
        if case.design == "weights":  # the old are sampled less often
            weight = np.where(x[:, 0] > np.median(x[:, 0]), 3.0, 1.0)
            rows = np.flatnonzero(self.rng.uniform(size=len(x)) < 1 / weight)
        self.x, self.dose, self.curves, self.weight = x[rows], data.rows.dose[rows], curves[rows], weight[rows]
        self.site = rows

    def mean_at(self, doses: Floats) -> Floats:
        return np.array([np.interp(dose, GRID, curve) for dose, curve in zip(doses, self.curves, strict=True)])

    def outcomes(self, doses: Floats) -> Floats:
        in_units, types = self.data.dose_range.from_unit(doses), np.zeros(len(doses), int)
        y = self.data.generator.draw_outcomes(self.x, types, in_units, self.mean_at(doses), self.rng)
        return y + (self.rng.normal(0, 0.3, len(self.data.rows))[self.site] if self.case.design == "clusters" else 0)

    def value(self, doses: Floats) -> float:
        """Each call meets the same noise, so that gains are exact where the doses agree."""
        self.rng = np.random.default_rng(0)
        noisy = self.goal.target is not None
        drawn = [self.outcomes(doses) for _ in range(NOISE_DRAWS)] if noisy else [self.mean_at(doses)]
        return np.average(self.goal.merit(np.array(drawn), doses).mean(0), weights=self.weight)

    def estimate(self, seed: int, method: str) -> dosebench.Estimate:
        columns = self.data.columns
        table = pd.DataFrame(self.x, columns=columns)
        table = table.assign(dose=self.dose, y=self.outcomes(self.dose), sampled=self.weight, site=self.site)
        design = {"weights": {"weights": "sampled"}, "clusters": {"cluster": "site"}}.get(self.case.design, {})
        roles = {"dose": "dose", "outcome": "y", "covariates": columns, "as_is": ["dose", "y", *columns], **design}
        return dosebench.estimate(
            table, **roles, target=self.goal.target, method=method, band=False, seed=seed, jobs=1, debug=True
        )


def one_table(case: Case, seed: int, method: str) -> tuple[list[bool], bool]:
    """Whether each interval of policy.csv holds its truth, and whether personal doses are recommended."""
    drawn = Drawn(case, seed)
    found = drawn.estimate(seed, method)
    grid, choices = found._findings.design.grids[0], found._policy.advice.choices
    values = {rule: drawn.value(grid[choice.places[:, 0]]) for rule, choice in choices.items()}
    values["observed"] = drawn.value(drawn.dose)
    held = [
        line.gain_low - 1e-9 <= values[line.rule] - values[line.against] <= line.gain_high + 1e-9
        for line in found.policy.itertuples()
    ]
    return held, found.rule != "single"


def main(tables: str = "10", method: str = "dr", first_seed: str = "1000") -> None:
    jobs = [(case, int(first_seed) + index, method) for index in range(int(tables)) for case in CASES]
    found = defaultdict(list)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for (case, seed, _), (held, personal) in zip(jobs, pool.map(one_table, *zip(*jobs, strict=True)), strict=True):
            print(*case, seed, *map(int, held), int(personal), sep="\t", file=sys.stderr, flush=True)
            for name in (" ".join(map(str, case)), f"all that are {'alike' if case.alike else 'unlike'}"):
                found[name].append([*held, personal])
    print(
        "case",
        "tables",
        "single",
        "segments",
        "individual",
        "segments/single",
        "individual/single",
        "personal",
        sep="\t",
    )
    for name, rows in sorted(found.items()):
        print(name, len(rows), *(f"{share:.0%}" for share in np.mean(rows, axis=0)), sep="\t")


if __name__ == "__main__":
    main(*sys.argv[1:])
