import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebench
from support import SMALL, estimator_file, figures, write

QUICK = "vcnet[max_epochs=20]"


def test_figures_do_not_depend_on_jobs_order_or_company():
    common = {"replicates": 2, "store": None}
    alone = dosebench.run(models=QUICK, regs="wass+recon", datasets=SMALL, jobs=1, **common)
    crowd = dosebench.run(
        models=["gps", QUICK], regs="none,hsic[gamma=0],wass+recon", datasets=["ihdp", SMALL], jobs=2, **common
    )
    assert len(alone.fits) == 2
    assert figures(alone).items() <= figures(crowd).items()
    frame = crowd.to_frame().set_index(["method", "dataset", "replicate"]).sqrt_mise.sort_index()
    assert frame[QUICK].equals(frame[f"{QUICK}+hsic[gamma=0]"])
    assert frame[QUICK].is_unique


def test_the_results_file_keeps_its_contract(cli):
    done = cli("run", "--models", QUICK, "--regs", "hsic", "--datasets", SMALL, "--replicates", 1, "--out", "r.json")
    content = json.loads(Path("r.json").read_text())
    [fit] = content["fits"]
    assert done.code == 0
    assert content["format"] == 1
    assert {"dosebench", "python", "torch", "plugins"} <= content["environment"].keys()
    expected = {"dataset": SMALL, "method": f"{QUICK}+hsic", "replicate": 0, "seed": 0, "status": "ok", "epochs": 20}
    assert expected.items() <= fit.items()
    assert fit["seconds"] > 0
    assert list(fit["metrics"]) == ["sqrt_mise", "sqrt_amse"]
    assert fit["options"]["model"]["lr"] == 0.005
    assert fit["options"]["regularizers"] == {"hsic": {"gamma": 1.0}}
    assert "\x1b" not in done.out
    assert max(map(len, done.out.splitlines())) <= 80


def test_bad_fits_fail_alone_and_are_never_stored(cli):
    estimator_file("m.py", "assert self.options.k != 1, 'my own fault'", "np.nan if self.options.k == 2 else 0")
    models = "mine[k=[0,1,2]],vcnet[lr=1e6]"
    flags = ["--plugin", "m.py", "--models", models, "--datasets", SMALL, "--replicates", 1, "--jobs", 1]
    done = cli("run", *flags, "--format", "json")
    errors = [fit.get("error", "") for fit in done.fits]
    assert done.code == 1
    assert errors[0] == ""
    assert "my own fault" in errors[1]
    assert "NaN" in errors[2]
    assert "diverged" in errors[3]
    again = cli("run", *flags)
    assert "3 computed, 1 reused" in again.err
    assert "0/1, 1 failed" in again.out


NOISY = """
    import os
    import numpy as np
    import dosebench

    print("loading")
    os.system("echo child")

    class Mine(dosebench.Estimator):
        name = "mine"

        def fit(self, train, validation):
            np.save("seen.npy", np.r_[train.y, validation.y])
            print("noise")
            os.write(1, b"raw")

        def predict(self, x, treatment, doses):
            return np.zeros((len(x), len(doses)))
"""


def test_an_estimator_sees_only_training_and_validation_rows_and_its_prints_stay_out_of_the_json(cli):
    write("m.py", NOISY)
    done = cli(
        "run", "--plugin", "m.py", "--models", "mine", "--datasets", SMALL, "--replicates", 1, "--format", "json"
    )
    assert done.fits[0]["status"] == "ok"
    assert cli("export", SMALL, "--out", "t.csv").code == 0
    table = pd.read_csv("t.csv")
    assert list(table.columns[-6:]) == ["x6", "treatment", "dose", "y", "mu", "split"]
    assert sorted(np.load("seen.npy")) == pytest.approx(sorted(table.y[table.split != "test"]))


def test_a_model_for_one_treatment_type_is_skipped_with_its_reason(cli):
    write("m.py", estimator_file("m.py").read_text() + "\nMine.multi_treatment = False\n")
    done = cli("run", "--plugin", "m.py", "--models", "mine", "--datasets", "news-multi[n=50]", "--replicates", 1)
    assert done.code == 0
    assert "1 skipped" in done.out
    assert "one treatment type" in done.out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--models", "vcnt"], ["Did you mean 'vcnet'"]),
        (["--models", "hsic"], ["is a regularizer"]),
        (["--regs", "hsic[gama=1]"], ["Did you mean 'gamma'"]),
        (["--regs", "hsic[gamma=-1]"], ["gamma=-1", "greater than or equal to 0"]),
        (["--models", "vcnet[lr=nan]"], ["lr"]),
        (["--datasets", "ihdp[n=5000]"], ["747"]),
        (["--datasets", "table"], ["needs the option 'path'"]),
        (["--models", "ensemble[members=[gpp]]"], ["Did you mean 'gp'"]),
        (["--replicates", "0"], ["--replicates"]),
        (["--jobs", "0"], ["--jobs"]),
        (["--timeout", "-1"], ["--timeout"]),
        (["--out", "absent/r.json"], ["no directory"]),
        (["--out", "."], ["directory"]),
        (["--format", "tabel"], ["Did you mean 'table'"]),
        (["--suite", "papr"], ["Did you mean 'paper'"]),
        (["--devices", "cuda:99"], ["cuda:99 is not available"]),
        (["--modles", "gps"], ["--models"]),
        (["--plugin", "absent.py"], ["absent.py"]),
    ],
    ids=str,
)
def test_bad_input_is_one_line_before_any_training(cli, flags, words):
    done = cli("run", *flags)
    done.refused(*words)
    assert "computed" not in done.err


def test_an_author_is_told_why_a_fit_failed_or_a_metric_was_skipped(cli):
    path = estimator_file("m.py", "self.options.k and {}['absent']")
    path.write_text(path.read_text().replace("(len(x), len(doses))", "len(x)"))
    flags = ["run", "--plugin", "m.py", "--datasets", SMALL, "--replicates", 1, "--jobs", 1]
    flags += ["--models", "mine[k=[0,1]],gps", "--metrics", "sqrt_mise,ipm_hsic"]
    gps, flat, raising = cli(*flags, "--format", "json", "--out", "r.json").fits
    assert "predict returned shape (20,), not (20, 128), units × doses" in flat["error"]
    assert raising["error"] == "KeyError: 'absent' (in fit, m.py line 14)"
    assert gps["skipped_metrics"] == {"ipm_hsic": "the model has no dose-free representation"}
    table = cli("report", "r.json", "--format", "markdown").out
    assert "ipm_hsic: the model has no dose-free representation" in table.replace("\\", "")


def test_the_validation_error_is_absent_unless_those_rows_were_held_out():
    estimator_file("m.py")
    held_out = ["mean", "boosting[max_trees=3]", "vcnet[max_epochs=2]", "linear"]
    others = ["mine", "bart[trees=5,draws=10]", "dr[members=gps]", "ensemble[members=gps]"]
    flags = {"plugins": ["m.py"], "datasets": SMALL, "replicates": 1, "jobs": 1, "debug": True}
    found = dosebench.run(models=held_out + others, **flags)
    assert not found.failed
    assert {fit.method for fit in found.fits if fit.validation_error is not None} == set(held_out)
