from pathlib import Path

import numpy as np
import pytest

import dosebench
from support import SMALL, estimator_file, write


def test_the_files_give_the_scores_again_even_where_the_fits_were_stored():
    run = {"models": "mean,linear[bends=2]", "datasets": "warfarin[n=100],il2", "replicates": 1, "jobs": 1}
    plain = dosebench.run(**run)
    found = dosebench.run(**run, curves="curves")
    assert [fit.metrics for fit in found.fits] == [fit.metrics for fit in plain.fits]
    files = {(str(file["dataset"]), str(file["method"])): file for file in map(np.load, Path("curves").glob("*.npz"))}
    assert len(files) == 4
    for fit in found.fits:
        file = files[fit.dataset, fit.method]
        assert file["true"].shape == file["estimated"].shape == (1, file["true"].shape[1], len(file["doses"]))
        error = np.sqrt(np.mean((file["estimated"] - file["true"]) ** 2))
        assert error == pytest.approx(fit.score("sqrt_mise_uniform"))
        assert file["doses"].max() > 1
        assert set(file) == {"doses", "true", "estimated", "dataset", "method", "seed", "replicate"}


def test_a_failed_fit_leaves_no_older_curves_and_a_users_file_is_kept(cli):
    flags = ["run", "--plugin", "mine.py", "--models", "mine", "--datasets", SMALL, "--replicates", 1, "--jobs", 1]
    estimator_file("mine.py", fit="assert not os.path.exists('break')")
    assert cli(*flags, "--debug", "--curves", "c").code == 0
    [path] = Path("c").glob("*.npz")
    Path("break").touch()
    assert cli(*flags, "--debug", "--curves", "c").code == 1
    assert not path.exists()
    np.savez(path, doses=[1], true=[1], estimated=[1])
    cli(*flags, "--curves", "c").refused("would be lost")


INTERRUPTS_ITS_SECOND_FIT = """
    import signal
    from pathlib import Path
    import numpy as np
    import dosebench

    class Mine(dosebench.Estimator):
        name = "mine"

        class Options(dosebench.Options):
            k: float = 0

        def fit(self, train, validation):
            if self.options.k and Path("fitted").exists():
                signal.raise_signal(signal.SIGINT)
            Path("fitted").touch()

        def predict(self, x, treatment, doses):
            return np.zeros((len(x), len(doses)))
"""


def test_the_directory_holds_the_curves_of_one_whole_run(cli):
    def contents():
        return {path.name: path.read_bytes() for path in Path("c").iterdir()}

    write("mine.py", INTERRUPTS_ITS_SECOND_FIT)
    flags = ["run", "--plugin", "mine.py", "--datasets", SMALL, "--jobs", 1, "--debug", "--curves", "c", "--models"]
    assert cli(*flags, "mine", "--replicates", 4).code == 0
    before = contents()
    Path("fitted").unlink()
    assert cli(*flags, "mine[k=1]", "--replicates", 4).code == 130
    assert contents() == before
    assert cli(*flags, "mine", "--replicates", 2).code == 0
    assert len(list(Path("c").glob("*.npz"))) == 2
