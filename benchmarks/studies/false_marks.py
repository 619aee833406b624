"""How often a leaderboard calls an equally good method worse, and finds one that is: `python false_marks.py`."""

from collections.abc import Callable
from itertools import product

import numpy as np

from dosebench import Floats
from dosebench.results.marks import PairedTests, marks_of

BOARDS = 4000
METHODS, REPLICATES = (2, 5, 25, 50), (3, 5, 10, 50)
Errors = Callable[[np.random.Generator, int, int], Floats]


def spreads(methods: int) -> Floats:
    return np.linspace(0.1, 0.5, methods)[:, None]


# Each gives methods × replicates, before the difficulty that the methods share on a replicate.
EQUAL: dict[str, Errors] = {
    "lognormal": lambda rng, k, n: rng.lognormal(0, 0.5, (k, n)),
    "exponential": lambda rng, k, n: rng.exponential(1, (k, n)),
    "one fit in ten errs thrice": lambda rng, k, n: rng.lognormal(0, 0.05, (k, n)) * rng.choice([1] * 9 + [3], (k, n)),
    "equal means, unequal spreads": lambda rng, k, n: rng.lognormal(-(spreads(k) ** 2) / 2, spreads(k), (k, n)),
    "equal medians, unequal spreads": lambda rng, k, n: rng.lognormal(0, spreads(k), (k, n)),
}


def called_worse(errors: Floats, rng: np.random.Generator) -> np.ndarray:
    scores = errors * rng.lognormal(0, 0.3, errors.shape[1])
    order = np.argsort(scores.mean(1))
    marks = marks_of(PairedTests.of(scores[order], scores[order], sign=1))
    return np.array([mark is None for mark in marks])[np.argsort(order)]


def main() -> None:
    rng = np.random.default_rng(2026)
    print("methods × replicates", *(f"{k}×{n}" for k, n in product(METHODS, REPLICATES)), sep="\t")
    for name, errors in EQUAL.items():
        rates = (
            np.mean([called_worse(errors(rng, k, n), rng).any() for _ in range(BOARDS)])
            for k, n in product(METHODS, REPLICATES)
        )
        print(f"false marks: {name}", *(f"{rate:.1%}" for rate in rates), sep="\t", flush=True)
    for gap in (1.1, 1.3):
        found = []
        for k, n in product(METHODS, REPLICATES):
            levels = np.where(np.arange(k) < k // 2, gap, 1)[:, None]
            boards = (called_worse(levels * rng.lognormal(0, 0.05, (k, n)), rng) for _ in range(BOARDS // 10))
            found.append(np.mean([worse[: k // 2].mean() for worse in boards]))
        print(f"found, of the half that errs {gap - 1:.0%} more", *(f"{share:.0%}" for share in found), sep="\t")


if __name__ == "__main__":
    main()
