"""How often `estimate` announces a real effect, beside a regression that is told the right form.

`python benchmarks/studies/power.py [REPLICATES]`. Each table has five covariates, of which two confound.
"""

import logging
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

import dosebench
from dosebench import Floats


class Case(NamedTuple):
    rows: int
    effect: float
    """Chosen so that the regression finds it about three times in four."""
    shape: Callable[[Floats], Floats]
    family: Any
    draw: Callable[[np.random.Generator, Floats], Any]
    """Outcomes, from their linear predictor."""


def normal(rng: np.random.Generator, linked: Floats) -> Floats:
    return linked + rng.normal(size=len(linked))


CASES = {
    "a line": Case(500, 0.12, lambda dose: dose, sm.families.Gaussian(), normal),
    "a hump": Case(500, -0.06, np.square, sm.families.Gaussian(), normal),
    "a rare event": Case(
        1500, 0.42, lambda dose: dose, sm.families.Binomial(), lambda rng, linked: rng.binomial(1, expit(linked - 4))
    ),
    "counts": Case(500, 0.1, lambda dose: dose, sm.families.Poisson(), lambda rng, linked: rng.poisson(np.exp(linked))),
}


def one_run(name: str, replicate: int) -> tuple[bool, bool]:
    logging.disable(logging.CRITICAL)
    case, rng = CASES[name], np.random.default_rng([list(CASES).index(name), replicate])
    x = rng.normal(size=(case.rows, 5))
    dose = 0.5 * x[:, 0] + 0.3 * x[:, 1] + rng.normal(size=case.rows)
    y = case.draw(rng, 0.5 * x[:, 0] + 0.3 * x[:, 1] + 0.3 * x[:, 2] + case.effect * case.shape(dose))
    regression = sm.GLM(y, sm.add_constant(np.column_stack([case.shape(dose), x])), case.family).fit()
    table = pd.DataFrame(x).add_prefix("x").assign(dose=dose, y=y)
    found = dosebench.estimate(table, dose="dose", outcome="y", seed=replicate, jobs=1, debug=True)
    return "no clear effect" not in " ".join(found.summary().split()), bool(regression.pvalues[1] < 0.05)


def main(replicates: int) -> None:
    print("| effect | rows | `estimate` | the right regression |\n| --- | ---: | ---: | ---: |")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        runs = {name: [pool.submit(one_run, name, r) for r in range(replicates)] for name in CASES}
        for name, own in runs.items():
            ours, theirs = np.mean([run.result() for run in own], axis=0)
            print(f"| {name} | {CASES[name].rows:,} | {ours:.0%} | {theirs:.0%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 40)
