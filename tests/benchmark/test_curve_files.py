from pathlib import Path

import numpy as np
import pytest

import dosebench
from support import SMALL, estimator_file


def test_the_files_give_the_scores_again_even_where_the_fits_were_stored():
    run = {"models": "mean,linear[bends=2]", "datasets": "warfarin[n=100],il2", "replicates": 1, "jobs": 1}
    plain, found = dosebench.run(**run), dosebench.run(**run, curves="curves")
    assert [fit.metrics for fit in found.fits] == [fit.metrics for fit in plain.fits]
    files = {(str(file["dataset"]), str(file["method"])): file for file in map(np.load, Path("curves").iterdir())}
    assert len(files) == 4
    for fit in found.fits:
        file = files[fit.dataset, fit.method]
        assert file["true"].shape == file["estimated"].shape == (1, file["true"].shape[1], len(file["doses"]))
        error = np.sqrt(np.mean((file["estimated"] - file["true"]) ** 2))
        assert error == pytest.approx(fit.score("sqrt_mise_uniform"))
        assert file["doses"].max() > 1


def test_a_failed_fit_leaves_no_older_curves_and_a_users_file_is_kept(cli):
    flags = ["run", "--plugin", "mine.py", "--models", "mine", "--datasets", SMALL, "--replicates", 1, "--jobs", 1]
    estimator_file("mine.py", fit="assert not __import__('os').path.exists('break')")
    assert cli(*flags, "--debug", "--curves", "c").code == 0
    [path] = Path("c").iterdir()
    Path("break").touch()
    assert cli(*flags, "--debug", "--curves", "c").code == 1
    assert not path.exists()
    np.savez(path, doses=[1], true=[1], estimated=[1])
    cli(*flags, "--curves", "c").refused("would be lost")
