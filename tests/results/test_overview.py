import numpy as np
import pytest
from scipy import stats

import dosebench
from dosebench.results.leaderboard import leaderboards
from dosebench.results.overview import Overview
from dosebench.results.statistics import mean_over_datasets
from support import results

HARD = np.array([1.0, 5, 9, 3, 7])


def overview(better="lower", **datasets):
    """Build an overview from each data set's scores by method."""
    fits = [fit for name, scores in datasets.items() for fit in results(scores, name).fits]
    whole = dosebench.Results(fits, better={"sqrt_mise": better})
    return Overview.of(leaderboards(whole), "sqrt_mise", whole.sign("sqrt_mise"))


def test_the_relative_error_is_a_geometric_mean_and_ranks_are_averaged():
    found = overview(d={"a": HARD, "b": 2 * HARD, "c": 2 * HARD}, e={"a": 9 * HARD, "b": HARD, "c": 4 * HARD})
    standings = [(one.method, round(one.relative**2, 9), one.mean_rank) for one in found.standings]
    assert standings == [("b", 2, 1.75), ("c", 8, 2.25), ("a", 9, 2)]

    wins = found.wins(found.standings)
    assert wins["a", "b"] == 1
    assert wins["b", "a"] == 1
    assert wins["b", "c"] == 1
    assert wins["c", "b"] == 0


def test_where_higher_is_better_the_ratio_turns_round_and_without_positive_scores_there_is_none():
    [first, second] = overview("higher", d={"a": HARD, "b": 2 * HARD}).standings
    assert first.method == "b"
    assert first.relative == 1
    assert second.relative == pytest.approx(2)

    with_negatives = overview(d={"a": HARD, "b": -HARD})
    assert [(one.method, one.relative) for one in with_negatives.standings] == [("b", None), ("a", None)]


def test_skipping_the_hard_data_set_does_not_win():
    found = overview(easy={"whole": 1.1 * HARD, "picky": HARD}, hard={"whole": HARD, "picky": [None] * 5})
    assert [(s.method, s.mean_rank, len(s.rows)) for s in found.standings] == [("whole", 1.5, 2), ("picky", 1.5, 1)]


def test_the_interval_holds_the_true_ratio_95_times_in_100():
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(400):
        datasets = {}
        for name, ratio, sd in (("d", 1.5, 0.05), ("e", 2.0, 0.2), ("f", 3.0, 0.1)):
            difficulty = rng.lognormal(sigma=0.2, size=6)
            datasets[name] = {"a": difficulty, "b": difficulty * ratio * rng.lognormal(-(sd**2) / 2, sd, 6)}
        low, high = overview(**datasets).standings[1].interval
        covered += low < 9 ** (1 / 3) < high
    assert 368 <= covered <= 392


def test_the_interval_over_data_sets_is_that_of_each_draws_mean():
    values = np.random.default_rng(1).normal(size=(3, 8))
    found = mean_over_datasets([{(0, draw): value for draw, value in enumerate(row)} for row in values])
    assert found.interval() == pytest.approx(tuple(stats.ttest_1samp(values.mean(0), 0).confidence_interval()))


def test_data_sets_without_a_common_draw_add_their_variances():
    first = np.random.default_rng(1).normal(size=5)
    second = np.random.default_rng(2).normal(2, 3, size=9)
    on_seed_0 = {(0, replicate): value for replicate, value in enumerate(first)}
    on_seed_1 = {(1, replicate): value for replicate, value in enumerate(second)}
    found = mean_over_datasets([on_seed_0, on_seed_1])
    assert found.sd / np.sqrt(found.n) == pytest.approx(np.hypot(stats.sem(first), stats.sem(second)) / 2)


def test_more_points_of_a_sweep_do_not_narrow_the_interval():
    scores = {"a": HARD, "b": HARD * [1.5, 1.8, 1.4, 2, 1.6]}

    def interval_over(points):
        sweep = {f"d[noise={noise}]": scores for noise in range(points)}
        return overview(**sweep).standings[1].interval

    assert interval_over(8) == pytest.approx(interval_over(2))


def test_methods_are_ranked_on_the_data_sets_that_they_share():
    found = overview(d={"a": 2 * HARD, "b": HARD}, e={"a": HARD, "b": HARD}, f={"a": HARD})
    assert [(s.method, s.relative) for s in found.standings] == [("b", 1), ("a", pytest.approx(2**0.5))]
    assert [board.dataset for board in found.left_out] == ["f"]


def test_a_lead_is_clear_only_over_every_rival():
    steady = {"a": HARD, "b": 1.1 * HARD}
    assert overview(d=steady, e=steady).lead().unbeaten is None
    assert overview(d=steady, e=steady).lead().change.value == pytest.approx(1 / 1.1 - 1)
    more = steady | {"erratic": HARD * [0.5, 2, 1, 3, 1]}
    assert overview(d=more, e=more).lead().unbeaten == "erratic"
    assert overview(d=more).lead().unbeaten == "erratic"
