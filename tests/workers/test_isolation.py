"""What one fit, plugin or thread does to its process reaches no other method's score."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import torch
from sklearn.model_selection import cross_val_score

from dosebench import DoseResponse, seeded_torch
from support import COMMAND, SMALL, estimator_file, execute, figures, write
from workers.plugin_code import estimator_from_blocks

RUN = ["run", "--datasets", SMALL, "--replicates", 2, "--jobs", 1, "--format", "json"]
BUILT_INS = "mlp[max_epochs=3],gp[steps=3]"


@pytest.mark.system
@pytest.mark.slow
def test_a_plugin_that_changes_torch_leaves_other_methods_and_its_own_next_fit_alone():
    """It runs in a command of its own, since the plugin that does so on import would change the tests' torch too."""
    metric = """
        import dosebench, torch
        torch.set_default_dtype(torch.float64)

        class Nothing(dosebench.Metric):
            name = "nothing"
            def score(self, curves): return 1.0
    """
    write("metric.py", metric)
    on_import = """
        import torch
        torch.set_default_dtype(torch.float64)
    """
    estimator_from_blocks("early.py", name="early", top=on_import)
    in_fit = """
        assert torch.get_default_dtype() == torch.float32
        torch.set_default_dtype(torch.float64)
        torch.set_grad_enabled(False)
    """
    estimator_from_blocks("late.py", in_fit, name="late", top="import torch")

    alone = figures(execute(*COMMAND, *RUN, "--models", BUILT_INS, "--no-cache"))
    together = execute(*COMMAND, *RUN, "--plugin=early.py", "--plugin=late.py", "--models", f"early,late,{BUILT_INS}")
    assert together.code == 0, together.err
    assert alone.items() <= figures(together).items()
    scored = execute(*COMMAND, *RUN, "--plugin=metric.py", "--metrics", "sqrt_mise,nothing", "--models", BUILT_INS)
    assert {fit: scores["sqrt_mise"] for fit, scores in figures(scored).items()} == {
        fit: scores["sqrt_mise"] for fit, scores in alone.items()
    }


def test_a_plugin_that_imports_torch_only_in_fit_finds_it_seeded(cli):
    fit = """
        import torch
        self.level = torch.rand(1).item()
    """
    estimator_from_blocks("m.py", fit, "self.level")
    flags = [*RUN, "--plugin", "m.py", "--models", "mine"]
    cli(*flags)
    assert "0 computed, 2 reused" in cli(*flags).err


def rows(n=90):
    x = np.random.default_rng(0).random((n, 3))
    return x, x[:, 0] * x[:, 2]


def predictions(method="vcnet[max_epochs=5]+hsic"):
    x, y = rows()
    return DoseResponse(dose=2, method=method).fit(x, y).predict(x)


@pytest.mark.filterwarnings("ignore:Some doses are outside")
def test_folds_on_threads_score_as_they_do_in_turn():
    model = DoseResponse(dose=2, method="vcnet[max_epochs=5]+wass")
    with joblib.parallel_config(backend="threading"):
        threaded = cross_val_score(model, *rows(), cv=3, n_jobs=3)
    np.testing.assert_array_equal(threaded, cross_val_score(model, *rows(), cv=3))


@pytest.mark.parametrize("method", ["vcnet[max_epochs=5]+hsic", "crnet[max_epochs=3]", "scigan[rounds=3,steps=3]"])
def test_a_thread_that_draws_and_seeds_meanwhile_changes_no_fit(method):
    stop = threading.Event()

    def disturb():
        while not stop.wait(0.0002):
            torch.manual_seed(int(torch.randint(1000, ())))

    alone = predictions(method)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(disturb)
        try:
            np.testing.assert_array_equal(predictions(method), alone)
        finally:
            stop.set()


def test_a_fit_on_the_cpu_leaves_the_callers_generators_alone(monkeypatch):
    for name in ("manual_seed", "manual_seed_all"):
        monkeypatch.setattr(torch.cuda, name, lambda seed: pytest.fail("The GPU's generator was seeded."))
    before = torch.get_rng_state()
    predictions()
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("method", ["vcnet[max_epochs=5]+hsic", "gp[steps=3]", "scigan[rounds=3,steps=3]"])
def test_a_callers_default_dtype_changes_no_model_and_stays(method):
    expected = predictions(method)
    torch.set_default_dtype(torch.float64)
    try:
        np.testing.assert_array_equal(predictions(method), expected)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


def test_the_time_of_a_model_that_works_in_predict_shows(cli):
    estimator_file("m.py", value="time.sleep(0.05) or 0")
    done = cli(*RUN, "--plugin", "m.py", "--models", "mine", "--replicates", 1, "--debug")
    assert done.fits[0]["seconds"] >= 0.1  # it predicts at least for the validation rows and the test rows


WATCH = """
    import sys

    def note_torch(event, arguments):
        if event == "import" and arguments[0] == "torch":
            open("torch.txt", "w").close()

    sys.addaudithook(note_torch)
"""


@pytest.mark.system
def test_no_process_imports_torch_unless_a_fit_needs_it(site, tmp_path):
    def imports_torch(*flags):
        done = site.dosebench("run", "--replicates", 1, *flags)
        assert done.code == 0, done.err
        note = tmp_path / "torch.txt"
        imported = note.exists()
        note.unlink(missing_ok=True)
        return imported

    write(site.directory / "sitecustomize.py", WATCH)
    site.install("heavy", estimator_file("m.py", top="import torch").read_text())
    assert not imports_torch("--models", "mean,gps", "--datasets", "warfarin")
    network = ["--models", "vcnet[max_epochs=2]", "--regs", "hsic", "--datasets", SMALL]
    assert imports_torch(*network)
    assert not imports_torch(*network)  # it is reused


def test_a_lazy_plugin_is_imported_only_when_it_is_named(cli):
    hook = """
        import dosebench

        @dosebench.hookimpl
        def dosebench_plugins():
            places = {"mine": "light:Mine", "heavy": "heavy:Mine", "misnamed": "light:Mine"}
            return [dosebench.LazyPlugin("model", name, place) for name, place in places.items()]
    """
    write("hook.py", hook)
    estimator_file("light.py")
    write("heavy.py", "raise OSError('no such driver')")
    assert cli(*RUN, "--plugin", "hook.py", "--models", "mine").code == 0
    assert "heavy" not in sys.modules
    cli(*RUN, "--plugin", "hook.py", "--models", "heavy").refused("no such driver")
    cli(*RUN, "--plugin", "hook.py", "--models", "misnamed").refused("misnamed")


def test_seeded_layers_also_cover_draws_that_take_no_generator():
    def weights():
        with seeded_torch(3):
            return torch.rand_like(torch.ones(2, 3), dtype=torch.float64), torch.randn(2)

    for first, second in zip(weights(), weights(), strict=True):
        assert torch.equal(first, second)
