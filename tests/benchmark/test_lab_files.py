"""Measured curves as labs save them: by the well, with replicates, and with columns that give the truth away."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebench
from support import drawn

DOSES = np.array([0, 1, 3, 10, 30, 100])
CURVE = [f"y_at_{dose}" for dose in DOSES]
LONG = {"unit": ["line"], "dose": "nM", "outcome": "viability"}


def screen(replicates=1, lines=60):
    """Make a table with a row for each replicate of a cell line. Genes explain little of how lines differ."""
    rng = np.random.default_rng(0)
    genes = pd.DataFrame(rng.normal(size=(lines, 3)).round(3), columns=["gene_a", "gene_b", "gene_c"])
    half = np.exp(2.3 + 0.5 * genes.gene_a.to_numpy() + rng.normal(size=lines))
    top = rng.normal(100, 15, lines)
    units = genes.assign(line=[f"CL{i}" for i in range(lines)], tissue=rng.choice(["lung", "skin"], lines))
    curves = (top[:, None] / (1 + DOSES / half[:, None])).repeat(replicates, axis=0)
    rows = units.loc[units.index.repeat(replicates)].reset_index(drop=True)
    rows["replicate"] = rows.index % replicates + 1
    rows[CURVE] = (curves + rng.normal(0, 3, curves.shape)).round(2)
    return rows


def by_the_well(wide):
    long = wide.melt([name for name in wide if name not in CURVE], var_name="nM", value_name="viability")
    long["nM"] = long.nM.str.removeprefix("y_at_").astype(float)
    return long.assign(well=[f"W{i}" for i in long.index]).sample(frac=1, random_state=0)


def by_the_column(wide, names):
    """Lay a unit's replicates side by side.

    `names` gives a column's name from its dose's, and from the replicate's number, counted from 0.
    """
    parts = [part.reset_index(drop=True) for _, part in wide.groupby("replicate")]
    wells = [part[name].rename(names(name, place)) for name in CURVE for place, part in enumerate(parts)]
    return pd.concat([parts[0].drop(columns=[*CURVE, "replicate"]), *wells], axis=1)


def averaged(wide):
    return (
        wide.drop(columns="replicate")
        .groupby("line", sort=False, as_index=False)
        .agg({name: "mean" if name in CURVE else "first" for name in wide if name != "replicate"})
    )


def saved(frame, **options):
    frame.to_csv("t.csv", index=False)
    return drawn("measured", path="t.csv", **options)


FORMS = {
    "a row a replicate": (lambda wide: wide, {}),
    "the same with its unit named": (lambda wide: wide, {"unit": ["Line"]}),
    "the same without names": (lambda wide: wide.drop(columns="line"), {}),
    "a row a well": (by_the_well, LONG),
    "as pandas renames": (lambda wide: by_the_column(wide, lambda name, k: f"{name}.{k}" if k else name), {}),
    "as the lab wrote them": (lambda wide: by_the_column(wide, lambda name, k: name), {}),
    "numbered": (lambda wide: by_the_column(wide, lambda name, k: f"{name}_rep{k + 1}"), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_one_experiment_gives_the_same_replicate(form):
    reshape, options = FORMS[form]
    expected = saved(averaged(screen(3)))
    found = saved(reshape(screen(3)), **options)
    assert len(found.rows) == 60
    assert found.columns == expected.columns
    if form == "the same without names":  # its units are in another order
        assert sorted(found.rows.x[:, 0]) == sorted(expected.rows.x[:, 0])
    else:
        assert found.fingerprint == pytest.approx(expected.fingerprint)


def test_units_with_their_own_doses_give_the_same_scores_in_both_forms():
    wide = screen().drop(columns="replicate")
    wide.loc[::2, "y_at_1"] = np.nan
    wide.loc[1::2, "y_at_100"] = np.nan
    wide.to_csv("wide.csv", index=False)
    by_the_well(wide).dropna().to_csv("long.csv", index=False)
    names = "measured[path=wide.csv],measured[path=long.csv,unit=line,dose=nM,outcome=viability]"
    first, second = dosebench.run(datasets=names, models="linear", replicates=1, jobs=1, debug=True).fits
    assert first.metrics == pytest.approx(second.metrics)
    assert first.extra_metrics == pytest.approx(second.extra_metrics)
    assert "sqrt_dpe" in first.extra_metrics


def test_doses_that_are_all_different_are_moved_only_a_little():
    long = by_the_well(screen())
    long["nM"] = np.random.default_rng(1).uniform(0, 100, len(long))
    data = saved(long.assign(viability=long.nM + long.gene_a), **LONG)
    assert data.rows.y == pytest.approx(data.own_doses(data.rows.dose) + data.rows.x[:, 0], abs=2)


def test_a_column_that_makes_another_unit_is_never_averaged_over():
    wide = screen(2).rename(columns={"replicate": "drug"})
    wide.loc[wide.drug == 2, CURVE] *= 0.6
    with pytest.raises(dosebench.InputError, match=r"unit=\[line,drug\]"):
        saved(by_the_well(wide), **LONG)
    assert len(saved(by_the_well(wide), **LONG | {"unit": ["line", "drug"]}).rows) == 120
    assert len(saved(wide).rows) == 120


@pytest.mark.parametrize("doses", [[0, 0.1, 1, 10], [0.9, 1, 1.1, 1.2]])
def test_doses_that_only_look_like_copies_stay_doses(doses):
    frame = screen().rename(columns=dict(zip(CURVE, (f"y_at_{dose:g}" for dose in doses), strict=False)))
    assert len(saved(frame.drop(columns=CURVE[4:])).known.grid) == 4


def test_one_column_that_may_be_either_is_refused():
    with pytest.raises(dosebench.InputError, match="may be a dose, or repeat one"):
        saved(screen().rename(columns={"y_at_3": "y_at_1.1"}))


def test_a_dash_in_a_curves_name_is_no_minus_sign():
    assert saved(screen().rename(columns={"y_at_1": "y-at-1"})).fingerprint == saved(screen()).fingerprint


@pytest.mark.parametrize(
    "derive",
    [
        lambda t: t.assign(extra=np.trapezoid(t[CURVE], DOSES)),
        lambda t: t.assign(extra=np.log(t[CURVE].max(axis=1))),
        lambda t: t.assign(extra=(t.y_at_30 + t.y_at_10) / t.y_at_0),
        lambda t: t.rename(columns={"y_at_3": "extra"}),
    ],
    ids=["area", "log of the top", "ratio", "a mistyped dose"],
)
def test_a_column_that_gives_the_truth_away_stops_the_run_whatever_its_name(derive):
    frame = derive(screen(lines=100))
    with pytest.raises(dosebench.InputError, match="'extra' gives the curves away"):
        saved(frame)
    assert "extra" not in saved(frame, ignore=["extra"]).columns
    assert "extra" in saved(frame, as_is=["extra"]).columns


@pytest.mark.parametrize("noise", [0, 0.05, 1])
def test_true_causes_give_nothing_away_however_strong(noise):
    frame = screen(lines=100)
    shapes = np.sin(np.outer(1 + frame.gene_b / 4, DOSES / 50))
    frame[CURVE] = frame[["gene_a"]].to_numpy() + shapes + np.random.default_rng(1).normal(0, noise, shapes.shape)
    assert "gene_a" in saved(frame).columns


@pytest.mark.parametrize("name", ["il2", "irrigation"])
def test_the_shipped_tables_have_no_replicates_and_no_giveaway(name):
    path = Path(dosebench.__file__).parents[1] / "plugins/dosebench_builtin/datasets/data" / f"{name}.csv"
    assert len(drawn("measured", path=str(path)).rows) == len(drawn(name).rows)


def test_a_unit_without_any_covariate_keeps_its_place():
    wide = screen(2)
    wide.loc[wide.line == "CL3", ["gene_a", "gene_b", "gene_c", "tissue"]] = np.nan
    assert saved(by_the_well(wide), **LONG).fingerprint == pytest.approx(saved(averaged(wide)).fingerprint)


def test_a_long_table_needs_all_its_roles_and_a_unit_on_every_row():
    long = by_the_well(screen())
    with pytest.raises(dosebench.InputError, match="all three"):
        saved(long, dose="nM", outcome="viability")
    with pytest.raises(dosebench.InputError, match="only one role"):
        saved(long, **LONG, ignore=["nM"])
    with pytest.raises(dosebench.InputError, match="6 rows lack their line"):
        saved(long.assign(line=long.line.where(long.line != "CL3")), **LONG)


@pytest.mark.parametrize(("column", "spoil"), [("gene_a", lambda value: value + 0.01), ("tissue", lambda _: "liver")])
@pytest.mark.parametrize("form", ["a row a well", "a row a replicate"])
def test_a_covariate_with_one_stray_cell_is_refused_with_its_row(column, spoil, form):
    reshape, options = FORMS[form]
    frame = reshape(screen(3)).reset_index(drop=True)
    frame.loc[17, column] = spoil(frame.loc[17, column])
    with pytest.raises(dosebench.InputError, match=f"row 19: '{column}' is .* ignore={column}"):
        saved(frame, **options)


@pytest.mark.parametrize("form", ["a row a well", "a row a replicate"])
def test_a_code_for_missing_is_a_question(form):
    reshape, options = FORMS[form]
    coded = screen(2)
    blank = screen(2)
    coded.loc[:7, "y_at_10"] = -999
    blank.loc[:7, "y_at_10"] = np.nan
    with pytest.raises(dosebench.InputError, match="has -999 in 8 rows"):
        saved(reshape(coded), **options)
    answered = saved(reshape(coded), missing=["-999"], **options)
    assert answered.fingerprint == saved(reshape(blank), **options).fingerprint


def test_twin_spellings_of_a_unit_are_a_question():
    long = by_the_well(screen())
    twins = long.assign(line=long.line.mask((long.line == "CL7") & (long.nM == 10), "CL-7"))
    with pytest.raises(dosebench.InputError, match="is 'CL-7' the same as 'CL7'"):
        saved(twins, **LONG)
    assert saved(twins, unify=["line"], **LONG).fingerprint == saved(long, **LONG).fingerprint


@pytest.mark.parametrize(
    "formula", [lambda x: 100 / (1 + DOSES / np.exp(2 + x)), lambda x: x + np.sin(x * DOSES / 50)], ids=["hill", "sine"]
)
def test_a_formula_of_one_covariate_without_noise_gives_nothing_away(formula):
    frame = screen(lines=100)
    frame[CURVE] = formula(frame[["gene_a"]].to_numpy())
    assert "gene_a" in saved(frame).columns
