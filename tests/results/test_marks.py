import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dosebench
from dosebench.results.leaderboard import leaderboards
from dosebench.results.marks import PairedTests, marks_of, paired_test
from support import results

HARD = np.array([1.0, 5, 9, 3, 7])  # replicates differ far more than methods do
WOBBLE = np.array([0.3, -0.3, 0.2, -0.2, 0.05])


def marks(scores, **options):
    """List each row's method, rank and mark, in the order of the leaderboard."""
    board = leaderboards(results(scores, **options))[0]
    return [(row.method, row.rank, row.marks.get("sqrt_mise")) for row in board.rows]


def called_worse(scores):
    """Count the methods that are called clearly worse, from scores that are methods × replicates."""
    ranked = scores[np.argsort(scores.mean(1))]
    return marks_of(PairedTests.of(ranked, ranked, 1)).count(None)


@given(st.integers(2, 30), st.integers(0, 999))
def test_the_test_agrees_with_scipy(n, seed):
    own, other = np.random.default_rng(seed).lognormal(size=(2, n))
    of_logs = stats.ttest_rel(np.log(own), np.log(other), alternative="greater")
    influence = own / own.mean() - other / other.mean()
    of_means = stats.ttest_1samp(influence, np.log(other.mean() / own.mean()), alternative="greater")
    assert paired_test(own, other, 1).p_worse == pytest.approx(max(of_logs.pvalue, of_means.pvalue))
    of_differences = stats.ttest_rel(own, -other, alternative="less")
    assert paired_test(own, -other, -1).p_worse == pytest.approx(of_differences.pvalue)


@pytest.mark.parametrize(("methods", "replicates", "spreads"), [(25, 10, 0.3), (10, 3, 0.8), (2, 50, [[0.1], [0.5]])])
def test_equally_good_methods_are_seldom_called_worse(methods, replicates, spreads):
    """The errors are skewed and have equal means. The bound is 5% and two standard errors."""
    rng = np.random.default_rng(0)
    spreads = np.array(spreads)
    boards = rng.lognormal(-(spreads**2) / 2, spreads, (300, methods, replicates))
    assert np.mean([called_worse(scores) > 0 for scores in boards]) < 0.075


def test_methods_that_err_a_third_more_are_found_among_many():
    rng = np.random.default_rng(0)
    levels = np.repeat([1, 1.33], [13, 12])[:, None]
    noise = rng.lognormal(0, 0.05, (25, 10))
    difficulty = rng.lognormal(0, 0.5, 10)
    assert called_worse(levels * noise * difficulty) == 12


def test_ties_are_decided_by_pairs():
    scores = {"a": HARD, "steadily worse": HARD * (1.02 + WOBBLE / 1000), "noisy": HARD + WOBBLE}
    assert marks(scores) == [("a", 1, "best"), ("noisy", 2, "unclear"), ("steadily worse", 3, None)]
    assert marks(scores, better="higher")[0] == ("steadily worse", 1, "best")


def test_more_methods_need_more_evidence_but_those_that_have_dropped_out_do_not_count():
    two = {"a": HARD, "b": HARD * (1.35 + WOBBLE[::-1] / 1.2)}
    assert marks(two)[-1] == ("b", 2, None)
    assert marks(two | {"c": HARD + WOBBLE, "d": HARD + 2 * WOBBLE})[-1] == ("b", 4, "unclear")
    assert marks(two | {"c": HARD * 9, "d": HARD * 10})[1] == ("b", 2, None)


def test_a_method_is_worse_if_any_rival_clearly_beats_it():
    scores = {"erratic": HARD * (0.8 + WOBBLE), "steady": HARD, "its shadow": HARD * 1.01}
    assert [mark for _, _, mark in marks(scores)] == ["best", "unclear", None]


def test_a_row_with_a_failed_fit_is_not_ranked():
    scores = {"full": HARD, "lucky": [0.1, None, None, 0.1, 0.1]}
    assert marks(scores) == [("full", 1, "best"), ("lucky", None, None)]
    assert "3/5, 2 failed" in dosebench.report(results(scores))


def test_rows_are_compared_on_the_replicates_that_they_share():
    scores = {"linear": [1, 2, 3], "mean": [2, 4, 6, 0.1]}
    assert marks(scores) == [("linear", 1, "best"), ("mean", 2, None)]
    text = " ".join(dosebench.report(results(scores)).split())
    assert "mean 4.000 ± 2.000" in text
    assert "because there are fewer of linear" in text


def test_as_good_is_told_from_too_few_replicates():
    best = np.array([0.10, 0.30, 0.20, 0.15])
    scores = {
        "best": best,
        "close": best * [1.02, 0.99, 1.01, 1],
        "88% worse": best * [1, 3.1, 1.1, 1.07],
        "always about thrice": best * [3, 4, 3.5, 3],
    }
    assert [mark for _, _, mark in marks(scores)] == ["best", "tied", "unclear", None]


def test_a_band_that_holds_everything_ranks_below_one_that_holds_95_percent():
    shares = {"huge": [1, 1, 1, 1], "honest": [0.94, 0.96, 0.95, 0.95], "narrow": [0.5, 0.6, 0.55, 0.5]}
    found = results(shares, metric="coverage", better="higher")
    real_run = dosebench.run(models="mean", datasets="il2", metrics="coverage", jobs=1, debug=True)
    found.descriptions = real_run.descriptions
    ranked = [(row.method, row.marks.get("coverage")) for row in leaderboards(found)[0].rows]
    assert ranked == [("honest", "best"), ("huge", None), ("narrow", None)]
    assert "nearest to 0.95" in " ".join(dosebench.report(found).split())
