"""The language of names."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dosebench import InputError
from dosebench.names import Choice, label, parse

SCALARS = st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(-1e9, 1e9) | st.text(max_size=8)


@given(st.dictionaries(st.sampled_from(["a", "lr", "b_c"]), SCALARS | st.lists(SCALARS, max_size=3)))
def test_a_label_parses_back_to_its_options(options):
    chain = (Choice("m", options), Choice("r"))
    assert parse(label(chain)) == [chain]


def test_case_spaces_and_exponents():
    assert parse(" VCNet[ LR = 1e-3 ] + hsic , gps") == [
        (Choice("vcnet", {"lr": 0.001}), Choice("hsic")),
        (Choice("gps"),),
    ]


@pytest.mark.parametrize("text", ["a[", "a[b]", "a[b=]", "a[b=1,b=2]", "a,,b", "a+", "a[b=" + "[" * 5000, "a" * 30_000])
def test_malformed_names_are_refused(text):
    with pytest.raises(InputError):
        parse(text)
