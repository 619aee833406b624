import json
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

import dosebench
from dosebench.benchmark.data.drawing import draw
from dosebench.benchmark.run import choose
from dosebench.registry.registry import Registry
from dosebench.tuning.race import MARGINS, Entrant, Race
from dosebench.tuning.search import Search
from dosebench.tuning.tables import render_tuned
from dosebench.tuning.tune import Tuned
from dosebench.workers.jobs import Failure
from support import write

# y = 10 x, and the dose is x. So "by dose" predicts observed outcomes best, and "flat" is nearer the true curves.
TRAP = """
    import numpy as np, dosebench

    class Trap(dosebench.Dataset):
        name = "trap"

        def covariates(self, rng):
            return rng.uniform(size=(200, 1))

        def assign(self, x, rng):
            return 0, x[:, 0]

        def response(self, x, treatment, dose):
            return 10 * x[:, 0]

    class Line(dosebench.Estimator):
        name = "line"
        grid = {"slope": [0.0, 10.0, 30.0, -1.0]}

        class Options(dosebench.Options):
            slope: float = 30.0

        def fit(self, train, validation):
            assert self.options.slope >= 0
            open("seen", "a").write(f"{train.y.sum()}\\n")

        def predict(self, x, treatment, doses):
            return 5 + self.options.slope * (doses - 0.5) + 0 * x
"""


@pytest.mark.parametrize(("select", "slope"), [("factual", 10), ("oracle", 0)])
def test_each_criterion_chooses_on_replicates_that_evaluation_never_sees(cli, select, slope):
    flags = ["--plugin", write("trap.py", TRAP), "--jobs", 1]
    tune = ["tune", *flags, "--datasets", "trap", "--models", "line,gps", "--select", select, "--out", "s.yaml"]
    assert cli(*tune, "--finalists", 2).code == 0
    assert yaml.safe_load(Path("s.yaml").read_text())["options"] == {"trap": {"line": {"slope": slope}}}
    tuned_on = set(Path("seen").read_text().split())
    assert ": 1 computed" in cli(*tune, "--finalists", 2).err  # the setting that fails is tried again
    Path("seen").unlink()
    done = cli("run", *flags, "--suite", "s.yaml", "--out", "r.json", "--debug")
    assert len(tuned_on) == 10
    assert not tuned_on & set(Path("seen").read_text().split())
    assert f"marked {select} were chosen from the full grid" in done.out
    marks = {
        fit["method"]: fit.get("tuned", {}).get("select") for fit in json.loads(Path("r.json").read_text())["fits"]
    }
    assert marks == {"line": select, "gps": None}


@pytest.mark.parametrize("format", ["table", "markdown", "latex", "csv"])
def test_long_names_leave_each_chosen_value_whole_and_under_its_data_set(format):
    chosen = {"random[family=smooth,outcome=heavy,skew=1.5]": 0.0015, "random[family=rules]": 0.0005}
    tuned = [
        Tuned(dataset, "crnet+contrastive", {"batch_size": 128, "weight_decay": decay}, 0.7, 12, 0, gain=0.03)
        for dataset, decay in chosen.items()
    ]
    text = render_tuned(tuned, "factual", format, colour=False)
    places = [text.index(word) for word in ("smooth", "decay=0.0015", "rules", "decay=0.0005")]
    assert places == sorted(places)
    assert "No method had a grid" in render_tuned([], "factual", "table", colour=False)


def keys_tried(budget, **flags):
    """List the keys of the methods in each race of a search."""
    search = Search(*choose(None, (), datasets="synthetic", **flags), "factual", budget, None, None)
    return [[one.method.key for one in contest.race.entrants] for contest in search.contests.values()]


def test_a_regularizer_searches_its_own_grid_and_a_larger_budget_extends_a_smaller():
    # With these three options typed, the grid is the one that the paper's suites were tuned on.
    flags = {"models": "vcnet[basis=bspline,batch_size=1000,prepare=false]", "regs": "none,ps,tr,hsic,wass[gamma=1]"}
    full = keys_tried(None, **flags)
    small = keys_tried(10, **flags)
    large = keys_tried(20, **flags)
    assert list(map(len, full)) == [24, 7, 126, 29, 1]
    assert list(map(len, small)) == [10, 7, 10, 10, 1]
    assert all(more[: len(fewer)] == fewer for fewer, more in zip(small, large, strict=True))


def test_the_defaults_take_one_place_though_the_grid_spells_out_prepare():
    [tried] = keys_tried(None, models="gp")
    assert len(tried) == 4 * 2 * 2 * 2


def test_the_authors_setting_is_tried_whatever_the_sample_and_yields_to_typed_options():
    search = Search(*choose(None, (), datasets="synthetic", models="acfr[lr=0.02]+adversary"), "factual", 2, None, None)
    plain_contest, regularized_contest = search.contests.values()
    [default], [theirs] = [one.method.parts for one in plain_contest.race.entrants]
    regularized = [one.method.parts for one in regularized_contest.race.entrants]
    assert default.options["basis"] == "bspline"
    assert theirs.options == default.options | {"basis": "power", "gain": 1, "batch_size": 64, "weight_decay": 0}
    assert [parts[1].options["hidden"] for parts in regularized] == [50, 0]
    assert all(parts[0].options == default.options for parts in regularized)


def test_a_setting_off_the_grid_can_win():
    class Level(dosebench.Estimator):
        name = "level"
        authors_setting = {"level": 0.0}

        class Options(dosebench.Options):
            level: float = 50.0

        def fit(self, train, validation):
            pass

        def predict(self, x, treatment, doses):
            return np.full((len(x), len(doses)), self.options.level)

    flags = {"datasets": "synthetic", "plugins": [Level], "jobs": 1, "replicates": 3}
    [tuned] = dosebench.tune(models="level", out="s.yaml", debug=True, **flags)
    assert tuned.options == {"level": 0.0}
    assert tuned.tried == 2


class Parrot(dosebench.Estimator):
    """With `memory`, it repeats the outcomes of its validation rows, and is far off for any other unit."""

    name = "parrot"
    grid = {"memory": [False, True], "bias": [5.0, 0.0]}

    class Options(dosebench.Options):
        memory: bool = False
        bias: float = 5.0

    def fit(self, train, validation):
        self.seen = dict(zip(map(bytes, validation.x), validation.y, strict=True)) if self.options.memory else {}
        self.level = train.y.mean() + self.options.bias + 9 * self.options.memory

    def predict(self, x, treatment, doses):
        return np.array([np.full(len(doses), self.seen.get(bytes(unit), self.level)) for unit in x])


class Recorded(dosebench.FixedDataset):
    name = "recorded"

    def replicates(self):
        return 1

    def load(self, replicate):
        x, dose, y = np.random.default_rng(0).uniform(size=(3, 60))
        split = ["train"] * 40 + ["validation"] * 15 + ["test"] * 5
        return dosebench.FixedRows(x=x[:, None], dose=dose, y=y, split=split, grid=[0, 1], curves=np.ones((5, 2)))


@pytest.mark.parametrize("dataset", ["synthetic[n=100]", "il2", Recorded])
def test_a_setting_that_learns_its_validation_rows_by_heart_does_not_win(dataset):
    [tuned] = dosebench.tune(models=Parrot, datasets=dataset, out="s.yaml", replicates=4, jobs=1, debug=True)
    assert tuned.options == {"memory": False, "bias": 0}


def test_one_replicate_allows_no_test_so_the_defaults_stay():
    [tuned] = dosebench.tune(models=Parrot, datasets="il2", out="s.yaml", replicates=1, jobs=1, debug=True)
    assert tuned.options == {"memory": False, "bias": 5}


def test_the_cost_of_a_search_reaches_the_rows_that_it_tuned():
    class Slow(dosebench.Estimator):
        name = "slow"
        grid = {"k": [1, 2]}

        class Options(dosebench.Options):
            k: int = 1

        def fit(self, train, validation):
            time.sleep(0.1)

        def predict(self, x, treatment, doses):
            return np.zeros((len(x), len(doses)))

    quick = {"plugins": [Slow], "jobs": 1, "debug": True, "replicates": 2}
    [tuned] = dosebench.tune(out="t.yaml", models="slow", datasets="synthetic[n=100]", **quick)
    found = dosebench.run(suite="t.yaml", **quick)
    assert found.fits[0].tuned["seconds"] == tuned.seconds >= 0.4
    assert f"factual, {tuned.seconds:.0f} s" in dosebench.report(found)


def race(errors, seed, seconds=None, noise=0.05, replicates=10, runoff=0, mishaps=0):
    """Run a race, and give the winner's place in `errors` and the number of fits that it took.

    The first error is the defaults', which `mishaps` may double.
    """
    rng = np.random.default_rng(seed)
    entrants = [Entrant(place) for place in range(len(errors))]
    running = Race(entrants, MARGINS["oracle"], replicates, None, runoff=runoff)
    while not running.over:
        difficulty = rng.lognormal()
        for one in running.running:
            one.errors.append(difficulty * errors[one.method] * rng.lognormal(sigma=noise))
            one.seconds.append(seconds[one.method] if seconds else 1.0)
        if mishaps and rng.random() < mishaps:
            entrants[0].errors[-1] *= 2
        running.advance()
    return running.winner().method, sum(len(one.errors) for one in entrants)


@pytest.mark.parametrize("settings", [20, 30, 100])
def test_a_race_finds_a_good_setting_with_a_third_of_the_fits(settings):
    errors = [1.0, *np.linspace(0.8, 1.5, settings - 1)]
    winners, fits = zip(*(race(errors, seed) for seed in range(60)), strict=True)
    assert max(fits) <= settings * 10 / 3
    assert np.mean([errors[winner] for winner in winners]) < 0.82


@pytest.mark.parametrize("replicates", [3, 10])
def test_noise_rarely_moves_the_defaults_but_a_clear_gain_does(replicates):
    assert sum(race([1.0] * 30, seed, replicates=replicates)[0] != 0 for seed in range(200)) <= 16
    assert sum(race([1.0] * 29 + [0.7], seed, replicates=replicates)[0] == 29 for seed in range(100)) >= 90


def test_a_runoff_leaves_defaults_that_now_and_then_go_wrong():
    def moves(runs, **how):
        return np.mean([race([1.0] * 30, seed, **how)[0] != 0 for seed in range(runs)])

    assert moves(100, mishaps=0.35) < 0.5
    assert moves(100, mishaps=0.35, runoff=20) >= 0.8
    assert moves(400, runoff=20) <= 0.05


def test_a_runoff_is_for_two_settings_and_only_for_a_gain_in_doubt():
    def extra(errors, **how):
        return {race(errors, seed, runoff=20, **how)[1] - race(errors, seed, **how)[1] for seed in range(30)}

    assert extra([1.0] * 30, mishaps=0.35) == {0, 40}
    slight = {"errors": [1.0, 0.975, *[1.1] * 28], "noise": 0.015}
    assert 40 in extra(**slight)
    assert extra(**slight, seconds=[1.0, *[3.0] * 29]) == {0}
    assert extra([1.0] * 29 + [0.5]) == extra([1.0] + [1.2] * 29) == {0}


@pytest.mark.parametrize("failing", [0, 1])
def test_a_setting_that_fails_in_the_runoff_loses_it(failing):
    entrants = [Entrant(place) for place in range(30)]
    running = Race(entrants, MARGINS["oracle"], 10, None, runoff=20)
    while not running.over:
        for one in running.running:
            one.errors.append(one.method or 1.0 + (running.replicate % 3 == 0))
            one.seconds.append(1.0)
        if running.replicate == 12:
            entrants[failing].failure = Failure("it diverged")
        running.advance()
    assert running.replicate == 13
    assert running.winner().method == 1 - failing


@pytest.mark.parametrize(("start", "winner"), [(0.99, "start"), (1.01, "defaults")])
def test_the_plain_models_setting_is_kept_only_if_it_is_no_worse_than_the_defaults(start, winner):
    running = Race([Entrant("start", [start], [1.0]), Entrant("defaults", [1.0], [1.0])], 0.02, 1, None, protected=2)
    running.advance()
    assert running.winner().method == winner


def test_among_tied_settings_the_cheaper_wins_but_cheapness_alone_moves_no_default():
    errors = [1.0, *[0.6] * 8, 0.6, 0.7]
    seconds = [1.0, *[5.0] * 8, 2.0, 0.1]
    assert {race(errors, seed, seconds, noise=0.005)[0] for seed in range(20)} == {9}
    assert race([1.0, 1.0], 0, [5.0, 0.1], noise=0.005)[0] == 0


STARTS = """
    import torch, dosebench

    class Level(dosebench.Network):
        name = "level"
        grid = {"level": [0.0, 2.0, 4.0]}

        class Options(dosebench.Network.Options):
            level: float = 4.0
            max_epochs: int = 1

        def build(self, sizes):
            self.zero = torch.nn.Parameter(torch.zeros(()))

        def represent(self, x):
            return x

        def head(self, representation, treatment, dose):
            return self.options.level + 0 * self.zero * dose

    class Idle(dosebench.Regularizer):
        name = "idle"
        grid = {"gamma": [0.1, 1.0, 10.0]}

        class Options(dosebench.Options):
            gamma: float = 1.0

        def penalty(self, batch, representation, prediction):
            return 0.0
"""


def test_a_regularizer_starts_from_its_plain_models_best_setting_even_if_that_was_not_asked_for():
    flags = {"datasets": "synthetic[n=100]", "plugins": [write("starts.py", STARTS)], "jobs": 1, "replicates": 4}
    [tuned] = dosebench.tune(models="level+idle", out="s.yaml", debug=True, **flags)
    assert tuned.options == {"level": 0, "gamma": 1}
    assert tuned.tried == 4
    assert tuned.gain > 0.5


FICKLE = """
    import dosebench

    class Fickle(dosebench.Estimator):
        name = "fickle"
        grid = {"level": [0, *range(20, 40)]}

        class Options(dosebench.Options):
            level: int = -1

        def fit(self, train, validation):
            with open(f"calls{self.options.level}", "a") as calls:
                mishap = calls.tell() % 3 == 0
                calls.write("1")
            self.level = 5 + (5 * mishap if self.options.level < 0 else self.options.level)

        def predict(self, x, treatment, doses):
            return self.level + 0 * doses * x[:, :1]
"""


@pytest.mark.parametrize(("replicates", "runoff", "level"), [(None, 20, 0), (10, None, -1)])
def test_there_is_a_runoff_unless_the_replicates_are_capped(replicates, runoff, level):
    flags = {"datasets": "synthetic[n=50]", "plugins": [write("fickle.py", FICKLE)], "jobs": 1, "debug": True}
    [tuned] = dosebench.tune(models="fickle", replicates=replicates, out="s.yaml", **flags)
    assert tuned.options == {"level": level}
    assert dosebench.run(suite="s.yaml", replicates=1, **flags).fits[0].tuned.get("runoff") == runoff


DROWNED = """
    import numpy as np, dosebench

    class Noise(dosebench.Dataset):
        name = "noise"

        def covariates(self, rng):
            return rng.uniform(size=(20_000, 1))

        def assign(self, x, rng):
            return 0, rng.uniform(size=len(x))

        def response(self, x, treatment, dose):
            return 0 * dose

    class Biased(dosebench.Estimator):
        name = "biased"
        grid = {"bias": [0.0]}

        class Options(dosebench.Options):
            bias: float = 0.07

        def fit(self, train, validation):
            pass

        def predict(self, x, treatment, doses):
            return self.options.bias + 0 * doses * x
"""


def test_validation_error_takes_a_gain_that_the_noise_of_the_outcomes_makes_look_small():
    flags = {"datasets": "noise", "plugins": [write("drowned.py", DROWNED)], "jobs": 1, "replicates": 4}
    [tuned] = dosebench.tune(models="biased", out="s.yaml", debug=True, **flags)
    assert tuned.options == {"bias": 0}
    assert tuned.gain == pytest.approx(1 - 0.5 / np.hypot(0.5, 0.07), abs=0.003)


def test_streams_seeds_and_replicates_all_differ():
    cls = Registry().find("dataset", "synthetic").cls
    draws = [draw(cls(), *key).rows.y for key in ((0, 0), (0, 1), (1, 0), (0, 0, "tuning"))]
    assert len({float(y[0]) for y in draws}) == 4
    assert np.array_equal(draws[0], dosebench.export("synthetic").y)
