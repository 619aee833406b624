"""How often the band of `estimate` holds the true curve: `python benchmarks/band_coverage.py [REPLICATES]`."""

import sys

import numpy as np
import pandas as pd

import dosebench
from dosebench.discovery.registry import Registry
from dosebench.plan.drawing import draw

DATASETS = {"synthetic": {}, "ihdp": {}, "ihdp3": {}, "news": {"n": 1000}, "news-multi": {"n": 1000}}


def hits(name: str, replicate: int) -> tuple[float, float]:
    """The share of doses at which the band holds the truth: over the whole range, and over the middle 90% of doses."""
    data = draw(Registry().find("dataset", name).cls(**DATASETS[name]), 0, replicate, "coverage")
    rows = data.rows
    table = pd.DataFrame(rows.x).add_prefix("x").assign(treatment=rows.treatment, dose=rows.dose, y=rows.y)
    curve = dosebench.estimate(table, dose="dose", outcome="y", treatment="treatment", seed=replicate).curve
    points = list(zip(curve.treatment.astype(int), curve.dose, strict=True))
    true = np.array([data.generator.response(rows.x, w, np.full(len(rows), dose)).mean() for w, dose in points])
    held = ((curve.low <= true) & (true <= curve.high)).to_numpy()
    middle = [0.05 <= np.mean(rows.dose[rows.treatment == w] <= dose) <= 0.95 for w, dose in points]
    return held.mean(), held[middle].mean()


def main(replicates: int) -> None:
    print("| data set | all doses | the middle 90% of doses |\n| --- | ---: | ---: |")
    for name in DATASETS:
        shares = 100 * np.array([hits(name, replicate) for replicate in range(replicates)])
        cells = (f"{column.mean():.0f}% ± {column.std(ddof=1) / replicates**0.5:.0f}" for column in shares.T)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5)
