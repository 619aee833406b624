from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

import dosebench
from dosebench.results.decomposition import decompose
from dosebench.results.statistics import Change, MeanEstimate, holm
from dosebench.results.sweeps import find_sweeps
from support import results

HARD = np.array([1.0, 5, 9, 3, 7])  # replicates differ far more than methods do


@given(st.integers(2, 30), st.integers(0, 999))
def test_paired_tests_agree_with_scipy(n, seed):
    before, after = np.random.default_rng(seed).lognormal(size=(2, n))
    sample = MeanEstimate.of(list(after - before))
    reference = stats.ttest_rel(after, before)
    assert sample.p_different() == pytest.approx(reference.pvalue)
    assert sample.interval() == pytest.approx(tuple(reference.confidence_interval()))
    logs = stats.ttest_rel(np.log(after), np.log(before)).confidence_interval()
    assert Change.of(list(before), list(after)).interval == pytest.approx(tuple(np.expm1(logs)))


@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_holm_agrees_with_statsmodels(p_values):
    with mock.patch("gc.collect"):  # statsmodels collects on every call, which takes half a second beside torch
        assert holm(p_values) == pytest.approx(list(multipletests(p_values, method="holm")[1]))


def test_the_error_splits_by_assignment_mode():
    modes = {"d[assignment=uniform]": 0, "d[assignment=shuffled]": 0.5, "d": 2}
    fits = [fit for name, more in modes.items() for fit in results({"m": HARD + more}, name, "sqrt_mise_uniform").fits]
    [split] = decompose(dosebench.Results(fits))["d"]
    assert [part.mean for part in split.parts] == pytest.approx([5, 0.5, 1.5])


def test_a_sweep_is_relative_to_zero():
    ratios = {10: 2, 0: 1, 2: 0.5}
    [sweep] = find_sweeps(results({f"m+r[gamma={gamma}]": HARD * ratio for gamma, ratio in ratios.items()}))
    points = sweep.points("sqrt_mise", relative=True)
    assert [(point.value, round(point.mean, 9)) for point in points] == [(0, 1), (2, 0.5), (10, 2)]
