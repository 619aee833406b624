"""Benchmarks that bring their own rows, outcomes or units."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebench
from dosebench.authoring.conformance.probe import Probe
from dosebench.benchmark.data.drawing import draw
from support import drawn, estimator_file, write

GRID = np.array([10, 20, 40, 50.5])
RUN = ["run", "--datasets", "files[path=b]", "--jobs", 1, "--format", "json"]


def table(seed=0, **changes):
    """Make a fixed benchmark with μ = age/10 + dose/10, in milligrams: 80 training rows, then 20 test rows."""
    rng = np.random.default_rng(seed)
    age = rng.normal(50, 10, 100)
    dose = rng.uniform(10, 30, 100)
    test = np.arange(100) >= 80
    columns = {
        "id": range(100),
        "age": age,
        "town": rng.choice(["x", "y"], 100),
        "dose": dose,
        "y": age / 10 + dose / 10 + 7,
    }
    curves = {f"mu_at_{s:g}": np.where(test, age / 10 + s / 10, np.nan) for s in GRID[::-1]}
    return pd.DataFrame(columns | {"split": np.where(test, "Test", "train")} | curves).assign(**changes)


def save(*frames, **form):
    Path("b").mkdir(exist_ok=True)
    for number, frame in enumerate(frames):
        frame.to_csv(f"b/{number}.csv", index=False, **form)


def test_an_estimator_gets_the_files_training_rows_and_metrics_use_its_grid(cli):
    frame = table()
    save(frame, table(1), sep=";", decimal=",")
    estimator_file("m.py", "np.savez(f'seen{self.seed}', t=train.y, v=validation.y, x=train.x, s=train.dose)")
    metrics = "sqrt_mise_uniform,sqrt_mise,factual_error"
    done = cli(*RUN, "--plugin", "m.py", "--models", "mine", "--metrics", metrics, "--debug")
    assert len(done.fits) == 2
    assert "only 2 replicates" in done.err
    assert done.err.count("Left out") <= 1

    saved = [np.load(path) for path in Path().glob("seen*")]
    [seen] = [arrays for arrays in saved if np.isin(arrays["t"].round(6), frame.y.round(6)).all()]
    assert (len(seen["t"]), len(seen["v"])) == (60, 20)
    assert sorted([*seen["t"], *seen["v"]]) == pytest.approx(sorted(frame.y[:80]))
    np.testing.assert_allclose(seen["t"], seen["x"][:, 0] / 10 + (10 + 40.5 * seen["s"]) / 10 + 7)
    assert seen["x"].shape == (60, 3)

    truth = frame.age[80:].to_numpy()[:, None] / 10 + GRID / 10
    scores = done.fits[0]["metrics"]
    shares = np.bincount(np.abs(frame.dose.to_numpy()[:, None] - GRID).argmin(1), minlength=4) / 100
    assert scores["sqrt_mise_uniform"] == pytest.approx(np.sqrt(np.mean(truth**2)))
    assert scores["sqrt_mise"] == pytest.approx(np.sqrt(np.mean(truth**2, 0) @ shares), rel=2e-3)
    assert "own dose" in done.fits[0]["skipped_metrics"]["factual_error"]
    assert done.fits[0]["curves"]["dose_range"] == [10, 50.5]


def test_its_own_validation_rows_and_treatment_types_are_kept():
    frame = table(treatment=["a", "b"] * 50, split=["train"] * 70 + ["validation"] * 10 + ["test"] * 20, mu=1.5)
    frame["mu"] = frame.age
    for name in ("y", *frame.filter(like="mu_at")):
        frame[name] = frame[name] + 100 * (frame.treatment == "b") - 7 * (name == "y")
    frame.loc[80:, "y"] = np.nan
    save(frame)
    data = drawn("files", path="b")
    assert list(np.bincount(data.split)) == [70, 10, 20]
    assert data.rows.treatments == 2
    assert "mu" not in data.columns
    from sklearn.linear_model import LinearRegression

    regression = dosebench.from_sklearn(LinearRegression())
    [fit] = dosebench.run(models=regression, datasets="files[path=b]", jobs=1, debug=True).fits
    assert fit.metrics["sqrt_mise"] < 1e-6


def test_tuning_never_sees_the_test_rows(cli):
    save(table())
    generator = drawn("files", path="b").generator
    tuning = draw(generator, 0, 4, "tuning")
    assert len(tuning.rows) == 80
    assert not tuning.known.values.size
    flags = ["tune", *RUN[1:], "--models", "boosting", "--budget", 2, "--out", "t.yaml"]
    cli(*flags, "--select", "oracle").refused("tuning never sees")
    assert json.loads(cli(*flags, "--debug").out)["tuned"][0]["score"] > 0
    assert cli("run", "--suite", "t.yaml", "--dry-run").code == 0


def test_what_export_writes_reads_back_as_the_same_benchmark():
    save(table())
    before = dosebench.export("files[path=b]")
    save(before)
    pd.testing.assert_frame_equal(dosebench.export("files[path=b]"), before)


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (
            lambda t: t,
            ["--datasets", "files[path=b,assignment=uniform]"],
            ["assignment cannot apply", "never recorded"],
        ),
        (lambda t: t, ["--datasets", "files[path=b,noise=0]"], ["noise cannot apply"]),
        (lambda t: t, ["--datasets", "files[path=absent]"], ["not a directory"]),
        (lambda t: t, ["--replicates", 3], ["has 2 replicates"]),
        (lambda t: t.replace({"split": {"Test": "hold"}}), [], ["1.csv, row 82, column 'split'"]),
        (lambda t: t.assign(split="train"), [], ["Replicate 1", "a test row"]),
        (lambda t: t.assign(y=t.y.mask(t.id == 3)), [], ["row 5, column 'y'"]),
        (lambda t: t.assign(age=t.age.mask(t.id == 3)), [], ["row 5, column 'age'"]),
        (lambda t: t.assign(mu_at_20=t.mu_at_20.mask(t.id == 90)), [], ["row 92, column 'mu_at_20'"]),
        (lambda t: t.assign(mu_at_20=t.mu_at_20.astype(object).mask(t.id == 90, "oops")), [], ["row 92", "'oops'"]),
        (lambda t: t.rename(columns={"mu_at_20": "mu_at_high"}), [], ["does not end in a number"]),
        (lambda t: t.rename(columns={"mu_at_20": "mu_at_40.0"}), [], ["mu_at_40.0", "same dose"]),
        (lambda t: t.drop(columns="y"), [], ["no column 'y'"]),
        (lambda t: t[t.columns[:6]], [], ["mu_at_0.25"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) and value and isinstance(value[-1], str) else "",
)
def test_a_fault_in_any_table_is_refused_before_training(cli, change, flags, words):
    save(table(), change(table(1)))
    cli(*RUN, "--models", "gps", *flags).refused(*words)


class Counts(Probe):
    """A generator of Poisson outcomes, at 0 to 50 mg."""

    name = "counts"
    dose_range = dosebench.DoseRange(0, 50)

    def assign(self, x, rng):
        return 0, rng.uniform(10, 40, len(x))

    def response(self, x, treatment, dose):
        return 3 + x[:, 0] + dose

    def draw_outcomes(self, x, treatment, dose, mu, rng):
        return rng.poisson(mu)


def test_a_generator_has_its_own_outcomes_and_units():
    frame = dosebench.export(Counts)
    data = draw(Counts(assignment="uniform"), 0, 0)
    assert (frame.y % 1 == 0).all()
    assert frame.dose.between(10, 40).all()
    np.testing.assert_allclose(frame.mu, 3 + frame.x1 + frame.dose)
    np.testing.assert_allclose(data.mu, 3 + data.rows.x[:, 0] + 50 * data.rows.dose)


@pytest.mark.parametrize("declared", [{"dose_range": (0, 50)}, {"goal": "lowest"}], ids=str)
def test_a_dose_range_or_a_goal_of_another_type_is_refused(declared):
    own = type("Own", (Probe,), {"name": "probe", **declared})
    with pytest.raises(dosebench.InputError, match=f"The {min(declared)} of probe.*Declare it"):
        dosebench.export(own)


RANDOM_RESPONSE = """
    import numpy as np
    from dosebench.authoring.conformance.probe import Probe

    class Random(Probe):
        name = "d"

        def response(self, x, treatment, dose):
            return dose + 0.1 * {source}.normal(size=len(dose))
"""


@pytest.mark.parametrize("source", ["np.random", "np.random.default_rng(0)"])
def test_a_random_response_is_refused_and_not_scored(cli, source):
    write("m.py", RANDOM_RESPONSE.format(source=source))
    cli("run", "--plugin", "m.py", "--datasets", "d").refused("is random", "draw_outcomes")


@pytest.mark.parametrize(
    ("assigned", "cause"),
    [
        (np.zeros(50), "a pair"),
        ((np.full(50, 2), np.zeros(50)), "treatment types outside 0..0"),
        ((0, np.full(50, 1.5)), "dose"),
    ],
)
def test_a_generator_that_assigns_wrongly_is_told_how(assigned, cause):
    class Wrong(dosebench.Dataset):
        name = "wrong"

        def covariates(self, rng):
            return rng.random((50, 2))

        def assign(self, x, rng):
            return assigned

        def response(self, x, treatment, dose):
            return dose

    with pytest.raises(ValueError, match=cause):
        draw(Wrong(), 0, 0)
