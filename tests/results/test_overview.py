import numpy as np
import pytest
from scipy import stats

import dosebench
from dosebench.results.leaderboard import leaderboards
from dosebench.results.overview import Overview
from dosebench.results.statistics import Sample, interval_of_mean
from support import results

HARD = np.array([1.0, 5, 9, 3, 7])


def overview(better="lower", **datasets):
    fits = [fit for name, scores in datasets.items() for fit in results(scores, name).fits]
    whole = dosebench.Results(fits, better={"sqrt_mise": better})
    return Overview.of(leaderboards(whole), "sqrt_mise", whole.sign("sqrt_mise"))


def test_the_relative_error_is_a_geometric_mean_and_ranks_are_averaged():
    found = overview(d={"a": HARD, "b": 2 * HARD, "c": 2 * HARD}, e={"a": 9 * HARD, "b": HARD, "c": 4 * HARD})
    assert [(s.method, round(s.relative**2, 9), s.mean_rank) for s in found.standings] == [
        ("b", 2, 1.75),
        ("c", 8, 2.25),
        ("a", 9, 2),
    ]
    wins = found.wins(found.standings)
    assert (wins["a", "b"], wins["b", "a"], wins["b", "c"], wins["c", "b"]) == (1, 1, 1, 0)


def test_where_higher_is_better_the_ratio_turns_round_and_without_positive_scores_there_is_none():
    [first, second] = overview("higher", d={"a": HARD, "b": 2 * HARD}).standings
    assert (first.method, first.relative, second.relative) == ("b", 1, pytest.approx(2))
    assert [(s.method, s.relative) for s in overview(d={"a": HARD, "b": -HARD}).standings] == [("b", None), ("a", None)]


def test_skipping_the_hard_data_set_does_not_win():
    found = overview(easy={"whole": 1.1 * HARD, "picky": HARD}, hard={"whole": HARD, "picky": [None] * 5})
    assert [(s.method, s.mean_rank, len(s.rows)) for s in found.standings] == [("whole", 1.5, 2), ("picky", 1.5, 1)]


def test_the_interval_holds_the_true_ratio_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        datasets = {}
        for name, ratio, sd in (("d", 1.5, 0.05), ("e", 2.0, 0.2), ("f", 3.0, 0.1)):
            difficulty = rng.lognormal(sigma=0.2, size=6)
            datasets[name] = {"a": difficulty, "b": difficulty * ratio * rng.lognormal(-(sd**2) / 2, sd, 6)}
        low, high = overview(**datasets).standings[1].interval
        covered += low < 9 ** (1 / 3) < high
    assert 368 <= covered <= 392


def test_the_interval_of_two_means_is_welchs():
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=5), rng.normal(2, 3, size=9)
    expected = np.array(stats.ttest_ind(first, -second, equal_var=False).confidence_interval()) / 2
    assert interval_of_mean([Sample.of(list(first)), Sample.of(list(second))]) == pytest.approx(tuple(expected))
