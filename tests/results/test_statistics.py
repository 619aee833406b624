from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

import dosebench
from dosebench.results.decomposition import decompose
from dosebench.results.leaderboard import leaderboards
from dosebench.results.statistics import Change, Sample, holm
from dosebench.results.sweeps import find_sweeps
from support import results


@given(st.integers(2, 30), st.integers(0, 999))
def test_paired_tests_agree_with_scipy(n, seed):
    before, after = np.random.default_rng(seed).lognormal(size=(2, n))
    sample, reference = Sample.of(list(after - before)), stats.ttest_rel(after, before)
    assert sample.p_different() == pytest.approx(reference.pvalue)
    assert sample.interval() == pytest.approx(tuple(reference.confidence_interval()))
    logs = stats.ttest_rel(np.log(after), np.log(before)).confidence_interval()
    assert Change.of(list(before), list(after)).interval == pytest.approx(tuple(np.expm1(logs)))


@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_holm_agrees_with_statsmodels(p_values):
    with mock.patch("gc.collect"):  # statsmodels collects on every call, which takes half a second beside torch
        assert holm(p_values) == pytest.approx(list(multipletests(p_values, method="holm")[1]))


HARD = np.array([1.0, 5, 9, 3, 7])  # replicates differ far more than methods do
WOBBLE = np.array([0.3, -0.3, 0.2, -0.2, 0.05])


def marks(scores, **options):
    return [
        (row.method, row.rank, row.marks.get("sqrt_mise")) for row in leaderboards(results(scores, **options))[0].rows
    ]


def test_ties_are_decided_by_pairs():
    scores = {"a": HARD, "steadily worse": HARD + 0.1 + WOBBLE / 100, "noisy": HARD + WOBBLE}
    assert marks(scores) == [("a", 1, "best"), ("noisy", 2, "unclear"), ("steadily worse", 3, None)]
    assert marks(scores, better="higher")[0] == ("steadily worse", 1, "best")


def test_more_comparisons_need_more_evidence():
    borderline = HARD + 0.35 + WOBBLE
    assert marks({"a": HARD, "b": borderline})[-1] == ("b", 2, None)
    assert marks({"a": HARD, "b": borderline, "c": HARD + WOBBLE, "d": HARD + 2 * WOBBLE})[-1] == ("b", 4, "unclear")


def test_a_mean_over_fewer_replicates_is_not_ranked():
    scores = {"full": HARD, "lucky": [0.1, None, None, 0.1, 0.1]}
    assert marks(scores) == [("full", 1, "best"), ("lucky", None, None)]
    assert "3/5, 2 failed" in dosebench.report(results(scores))


def test_as_good_is_told_from_too_few_replicates():
    best = np.array([0.10, 0.30, 0.20, 0.15])
    scores = {"best": best, "close": best * [1.02, 0.99, 1.01, 1], "88% worse": best * [1, 3.1, 1.1, 1.07]}
    scores["always thrice or more"] = best * [3, 12, 4, 5]
    assert [mark for _, _, mark in marks(scores)] == ["best", "tied", "unclear", None]
    assert stats.ttest_rel(scores["always thrice or more"], best).pvalue > 0.05  # only the ratios tell


def test_the_error_splits_by_assignment_mode():
    modes = {"d[assignment=uniform]": 0, "d[assignment=shuffled]": 0.5, "d": 2}
    fits = [fit for name, more in modes.items() for fit in results({"m": HARD + more}, name, "sqrt_mise_uniform").fits]
    [split] = decompose(dosebench.Results(fits))["d"]
    assert [part.mean for part in split.parts] == pytest.approx([5, 0.5, 1.5])


def test_a_sweep_is_relative_to_zero():
    [sweep] = find_sweeps(
        results({f"m+r[gamma={gamma}]": HARD * ratio for gamma, ratio in ((10, 2), (0, 1), (2, 0.5))})
    )
    assert [(point.value, round(point.mean, 9)) for point in sweep.points("sqrt_mise", True)] == [
        (0, 1),
        (2, 0.5),
        (10, 2),
    ]
